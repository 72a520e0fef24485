import { execFile, execFileSync } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { runPlexus, startPlexus } from "../support/plexus.js";
import { tree } from "../support/tree.js";
import { openPage } from "./browser.ts";

const PASSWORD = "pä:ss";
const IMAGES = Array.from({ length: 20 }, (_, index) => `${index},x.svg`);

function guarded(auth) {
  const svg = '<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>';
  return startPlexus({
    files: {
      "htdocs/a,b.txt": "secret",
      "htdocs/index.html": `<!doctype html><link rel="icon" href="data:,">${IMAGES.map((name) => `<img src="${name}">`).join("")}`,
      ...Object.fromEntries(IMAGES.map((name) => [`htdocs/${name}`, svg])),
    },
    config: { workers: { count: 2 }, map: { "/": { auth } } },
  });
}

async function curl(site, ...args) {
  const common = ["-qs", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}"];
  return (await promisify(execFile)("curl", [...common, ...args, new URL("/a,b.txt?c=d,e", site.url).href]))
    .stdout;
}

const DIGEST_WRITERS = {
  // Without a terminal of its own, htdigest reads the password from standard input.
  htdigest: (file) =>
    execFileSync("setsid", ["-w", "htdigest", "-c", file, "staff", "zoë"], {
      input: `${PASSWORD}\n${PASSWORD}\n`,
      stdio: "pipe",
    }),
  "plexus passwd": (file) => runPlexus(["passwd", file, "zoë", "--digest", "staff"], { input: PASSWORD }),
};

test("curl gets in with every scheme that htpasswd writes safely", async () => {
  const file = join(tree({ users: "" }), "users");
  const logins = ["-B", "-m", "-s", "-2", "-5"].flatMap((scheme) =>
    [PASSWORD, "x".repeat(32), "y".repeat(64)].map((password, index) => {
      const user = `user${scheme}${index}`;
      execFileSync("htpasswd", ["-i", scheme, file, user], { input: password, stdio: "pipe" });
      return `${user}:${password}`;
    }),
  );
  const site = await guarded({ basic: file });
  for (const login of logins) {
    expect([login, await curl(site, "-u", login), await curl(site, "-u", `${login}!`)]).toEqual([
      login,
      "200",
      "401",
    ]);
  }
});

test("htpasswd verifies what plexus passwd writes", async () => {
  const file = join(tree(), "users");
  await runPlexus(["passwd", file, "ann"], { input: PASSWORD });
  const verify = (input) => () => execFileSync("htpasswd", ["-vi", file, "ann"], { input, stdio: "pipe" });
  expect(verify(PASSWORD)).not.toThrow();
  expect(verify("guess")).toThrow("password verification failed");
});

test.each(Object.entries(DIGEST_WRITERS))("curl and Chromium pass Digest from %s", async (_, write) => {
  const file = join(tree(), "digests");
  await write(file);
  const site = await guarded({ digest: file, realm: "staff" });
  expect(await curl(site, "--digest", "-u", `zoë:${PASSWORD}`)).toBe("200");
  expect(await curl(site, "--digest", "-u", "zoë:guess")).toBe("401");
  expect(await curl(site, "--basic", "-u", `zoë:${PASSWORD}`)).toBe("401");

  const page = await openPage({ httpCredentials: { username: "zoë", password: PASSWORD } });
  expect((await page.goto(site.url)).status()).toBe(200);
  const widths = await page.$$eval("img", (images) => images.map((image) => image.naturalWidth));
  expect(widths).toEqual(IMAGES.map(() => 7));
});
