import { execFile } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

async function git(cwd, ...args) {
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"];
  const env = { PATH: process.env.PATH, HOME: cwd, GIT_CONFIG_NOSYSTEM: "1", GIT_TERMINAL_PROMPT: "0" };
  return (await promisify(execFile)("git", [...identity, ...args], { cwd, env })).stdout.trim();
}

async function commit(folder, files, message) {
  writeTree(folder, files);
  await git(folder, "add", ".");
  await git(folder, "commit", "-m", message);
}

/** A folder with the bare repository demo.git in it. */
async function repositories() {
  const folder = tree();
  await git(folder, "init", "-b", "main", "seed");
  await commit(join(folder, "seed"), { "read me.txt": "Hello from git\n" }, "Say hello");
  await git(folder, "clone", "--bare", "seed", "demo.git");
  return folder;
}

const sha1 = (bytes, encoding = "hex") => createHash("sha1").update(bytes).digest(encoding);

test("git clones from git-http-backend, and pushes megabytes as the guard's user", async () => {
  const folder = await repositories();
  const site = await startPlexus({
    files: { users: `ann:{SHA}${sha1("secret", "base64")}\n` },
    config: {
      map: {
        "/git": {
          handler: "cgi",
          script: "/usr/lib/git-core/git-http-backend",
          env: { GIT_PROJECT_ROOT: folder, GIT_HTTP_EXPORT_ALL: 1 },
          auth: { basic: "users" },
        },
      },
    },
  });
  const remote = `http://ann:secret@127.0.0.1:${site.port}/git/demo.git`;
  const first = join(folder, "first");
  const noise = randomBytes(12_000_000);
  await git(folder, "clone", remote, "first");
  await commit(first, { "noise.bin": noise }, "Add noise");
  // With this many refs to ask for, the second clone sends its request gzipped.
  for (let tag = 0; tag < 30; tag++) await git(first, "tag", "-m", "A tag", `v${tag}`);
  await git(first, "push", "--tags", "origin", "main");
  await git(folder, "clone", remote, "second");
  expect(sha1(readFileSync(join(folder, "second/noise.bin")))).toBe(sha1(noise));
  expect(await git(join(folder, "demo.git"), "rev-parse", "main")).toBe(
    await git(first, "rev-parse", "HEAD"),
  );
});

test("cgit shows a repository", async () => {
  const folder = await repositories();
  writeTree(folder, { cgitrc: `snapshots=tar.gz\nrepo.url=demo\nrepo.path=${folder}/demo.git\n` });
  const cgit = {
    handler: "cgi",
    script: "/usr/lib/cgit/cgit.cgi",
    env: { CGIT_CONFIG: join(folder, "cgitrc") },
  };
  const site = await startPlexus({ config: { map: { "/cgit": cgit } } });
  expect((await site.get("/cgit/")).text).toContain("href='/cgit/demo/'");
  expect((await site.get("/cgit/demo/log/")).text).toContain("Say hello");
  expect((await site.get("/cgit/demo/plain/read%20me.txt")).text).toBe("Hello from git\n");
  expect((await site.get("/cgit/demo/snapshot/demo-main.tar.gz")).bytes.toString("hex", 0, 2)).toBe("1f8b");
  expect((await site.get("/cgit/demo/plain/missing")).status).toBe(404);
});

test("php-cgi runs a site: paths, uploads, cookies and redirects, and never shows its source", async () => {
  const site = await startPlexus({
    files: {
      "htdocs/index.php": `<?php /* SOURCE */
        setcookie("a", "1"); setcookie("b", "2");
        echo json_encode([$_SERVER["PHP_SELF"], $_GET, $_POST, array_map(fn ($file) => $file["size"], $_FILES)]);`,
      "htdocs/away.php": `<?php header("Location: /next");`,
      "htdocs/style.css": "p{}",
    },
    config: { map: { "/": { handler: "cgi", interpreters: { ".php": "php-cgi" }, assets: [".css"] } } },
  });
  const page = await site.get("/index.php/a%20b?q=%C3%A9");
  expect([page.json(), page.headers["set-cookie"]]).toEqual([
    ["/index.php/a b", { q: "é" }, [], []],
    ["a=1", "b=2"],
  ]);

  const body = new FormData();
  body.set("name", "value");
  body.set("file", new Blob([randomBytes(1_000_000)]), "noise.bin");
  const posted = await fetch(`http://127.0.0.1:${site.port}/`, { method: "POST", body });
  expect(await posted.json()).toEqual(["/index.php", [], { name: "value" }, { file: 1_000_000 }]);

  expect(await site.get("/away.php")).toMatchObject({ status: 302, headers: { location: "/next" } });
  expect((await site.get("/style.css")).text).toBe("p{}");
  expect((await site.get("/style.css/x.php")).status).toBe(403);
  expect((await site.get("/index.php?-s")).text).not.toContain("SOURCE");
});
