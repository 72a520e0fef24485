import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { request } from "../support/client.ts";
import { runPlexus, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { echoServer, serveFolder, statusAndText } from "./support.ts";

const PASSWORD = `pä:ss€ ${"long".repeat(30)}`;
const ANN = { auth: `ann:${PASSWORD}` };

test("--auth covers files, search, proxied prefixes and the 404 page", async () => {
  const server = await serveFolder({ "site/a.txt": "needle", "site/404.html": "needle" }, [
    ...["--auth", ANN.auth, "--proxy", `/api=${await echoServer()}`],
  ]);
  for (const path of ["/", "/a.txt", "/.search?q=needle", "/api/x", "/missing", "/.git", "/a%2Fb"]) {
    for (const auth of [undefined, ANN.auth.slice(0, -1)]) {
      const { status, text } = await server.get(path, { auth });
      expect([path, status, text.includes("needle")]).toEqual([path, 401, false]);
    }
  }
  expect(statusAndText(await server.get("/a.txt", ANN))).toEqual([200, "needle"]);
  expect(statusAndText(await server.get("/missing", ANN))).toEqual([404, "needle"]);
  expect(statusAndText(await server.get("/api/x", ANN))).toEqual([200, "/api/x -"]);
  expect((await server.get("/.search?q=needle&format=json", ANN)).json().results).toHaveLength(2);
  const shown = server.stdout() + server.log() + readFileSync(`/proc/${server.pid}/cmdline`);
  expect(shown).not.toContain("longlong");
});

test("wrong passwords are limited, as for a password file", async () => {
  const { get } = await startPlexus({
    config: { limits: { wrongPasswords: 2 } },
    args: ["--auth", ANN.auth],
  });
  const statuses = [];
  for (const guess of "abc") statuses.push((await get("/", { auth: `ann:${guess}` })).status);
  expect(statuses).toEqual([401, 401, 429]);
});

test("beside a config it covers every host, and no handler, script or upstream gets the password", async () => {
  const to = await echoServer();
  const { get } = await startPlexus({
    files: {
      "env.js": "export default () => process.env.PLEXUS_PASSWORD ?? 'unset';",
      "env.cgi": {
        script:
          '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n$REMOTE_USER$HTTP_AUTHORIZATION$PLEXUS_PASSWORD"',
      },
    },
    config: {
      map: {
        "/env": "./env.js",
        "/child": { handler: "./env.js", isolate: true },
        "/cgi": { handler: "cgi", script: "env.cgi" },
        "/api": { handler: "proxy", to },
        "/token": { handler: "proxy", to, requestHeaders: { Authorization: "Bearer own" } },
      },
      hosts: { "other.test": { root: "htdocs" } },
    },
    args: ["--auth", "ann"],
    env: { PLEXUS_PASSWORD: PASSWORD },
  });
  const texts = ["/env", "/child", "/cgi", "/api", "/token"].map(async (path) => (await get(path, ANN)).text);
  expect(await Promise.all(texts)).toEqual(["unset", "unset", "ann", "/api -", "/token Bearer own"]);
  const headers = { host: "other.test" };
  expect([(await get("/", { headers })).status, (await get("/", { headers, ...ANN })).status]).toEqual([
    401, 200,
  ]);
});

test.each([
  ["the environment", ["--auth", "ann"], { PLEXUS_PASSWORD: PASSWORD }],
  ["the flag", [`--auth=${ANN.auth}`], { PLEXUS_PASSWORD: "other" }],
])("a password from %s lasts through --daemon, a reload and an upgrade", async (_, args, env) => {
  const cwd = tree({ a: "here" });
  const { stdout } = await runPlexus(["-p", "0", "--daemon", ...args], { cwd, env });
  onTestFinished(() => runPlexus(["stop"], { cwd }));
  const [url] = stdout.match(/http\S+/);
  for (const order of ["reload", "upgrade"]) {
    expect((await runPlexus([order], { cwd })).code).toBe(0);
    expect([(await request(url, "/a")).status, (await request(url, "/a", ANN)).text]).toEqual([401, "here"]);
  }
});

test.each([
  ["ann", "there is no terminal to ask for the password. Set PLEXUS_PASSWORD, or write USER:PASSWORD"],
  ["ann:", "the password is empty"],
  [":x", "the user's name is empty. Write USER:PASSWORD, or USER alone"],
  ["ann:a\nb", "a password cannot hold a control character"],
  ["#ann:x", "a user's name cannot start with # or a space, end with a space, or hold a control character"],
  [`ann:${"x".repeat(1021)}`, "the name and the password together have at most 1023 bytes"],
])("bad --auth %#", async (given, message) => {
  expect(await runPlexus(["-p", "0", "--auth", given], { cwd: tree() })).toEqual({
    code: 1,
    stdout: "",
    stderr: `--auth: ${message}\n`,
  });
});

test("check asks for no password, and refuses a second one", async () => {
  const args = ["check", "--auth", "ann"];
  expect((await runPlexus([...args, "/x"], { cwd: tree() })).stdout).toContain("guards  auth.basic of /\n");
  const cwd = tree({ "local.yaml": "root: .\nmap:\n  /p: { auth: { basic: users } }", users: "" });
  expect(await runPlexus(args, { cwd })).toMatchObject({
    code: 1,
    stderr:
      "local.yaml:3: map./p: --auth: the config asks for a password here already, and a browser sends only one\n",
  });
});

test.each(["--auth ann 1234", "dist --auth ann 1234", "--auth ann 1234 dist"])(
  "a password after a space is not repeated: %s",
  async (args) => {
    expect(await runPlexus(args.split(" "), { cwd: tree({ "dist/": "" }) })).toEqual({
      code: 1,
      stdout: "",
      stderr: "the word after --auth ann is not the folder. For a password, write --auth ann:PASSWORD\n",
    });
  },
);

test("a second --auth is refused, since it would replace the first", async () => {
  expect(await runPlexus(["check", "--auth", "ann:one", "--auth", "bob:two"], { cwd: tree() })).toEqual({
    code: 1,
    stdout: "",
    stderr: '--auth takes one user. For more, set "auth: { basic: FILE }" on a mount in a config\n',
  });
});
