import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, launch, runPlexus, startPlexus, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const start = (args, cwd) => whenListening(launch(process.execPath, [BIN, "-p", "0", ...args], { cwd }));

test("a folder is served with no config, with search", async () => {
  const folder = tree({ "site/a.txt": "needle", "site/out": { link: "../outside" }, outside: "out" });
  const server = await start([join(folder, "site"), "--follow-symlinks"]);
  expect((await server.get("/out")).text).toBe("out");
  expect((await server.get("/")).text).toContain('<form action="/.search"');
  expect((await server.get("/.search?q=needle&format=json")).json().results).toMatchObject([
    { path: "/a.txt" },
  ]);
  expect((await (await start([], join(folder, "site"))).get("/a.txt")).text).toBe("needle");
});

test("init writes a site that runs, and overwrites nothing", async () => {
  const cwd = tree({ "htdocs/index.html": "mine" });
  expect((await runPlexus(["init"], { cwd })).stdout).toContain("kept htdocs/index.html");
  expect(readFileSync(join(cwd, "htdocs/index.html"), "utf8")).toBe("mine");
  expect((await (await start([], cwd)).get("/hello?name=<")).text).toBe("<p>Hello, &lt;</p>");
});

test("-m finds handlers, -D shows debug() and the mount, and -v the map", async () => {
  const files = {
    "lib/hi.ts":
      'import { debug } from "plexus-server"; export default () => { debug("in\\nside"); return "hi"; };',
  };
  const server = await startPlexus({
    files,
    config: { map: { "/hi": "hi" } },
    args: ["-m", "lib", "-D", "-v"],
  });
  await server.get("/hi/x");
  await expect
    .poll(server.stdout)
    .toMatch(/\/hi +hi\n.*debug: GET \/hi\/x goes to \/hi \(hi\)\n.*debug: in%0aside\n/s);
});

test("check prints the map and binds nothing, and explains a path", async () => {
  const files = { "htdocs/private/index.html": "", "htdocs/link": { link: "private" }, users: "" };
  const map = { "/private": { auth: { basic: "users" } }, "/old": { handler: "redirect", to: "/" } };
  const { folder, port, configure } = await startPlexus({ files });
  configure({ listen: port, map });
  const check = async (...args) =>
    (await runPlexus(["check", ...args], { cwd: folder })).stdout.replaceAll(`${folder}/`, "");
  expect(await check()).toBe(`listen localhost:${port}
map
  /         retrieve  root htdocs
  /old      redirect
  /private  -         auth.basic of /private
`);
  expect(await check("//link/./")).toBe(`host    (the default)
path    /link/
guards  auth.basic of /private
mount   / (retrieve)
file    htdocs/private/index.html
`);
});

test("--version, --help and a wrong flag", async () => {
  expect((await runPlexus(["--version"])).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  expect((await runPlexus(["-h"])).stdout).toContain("--follow-symlinks");
  expect(await runPlexus(["--prot", "1"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("--port"),
  });
});

test("init quotes a folder's name where the shell needs it", async () => {
  const { stdout } = await runPlexus(["init", "my $ite"], { cwd: tree({}) });
  expect(stdout.split("\n").at(-2)).toBe('Serve it with: cd "my \\$ite" && plexus --watch');
});
