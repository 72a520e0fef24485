import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { BIN, childrenOf, run, runPlexus, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const OWN = `plexus-${process.getuid()}`;
const files = { "h.ts": "export default (): string => String(process.pid);", "htdocs/a.txt": "a" };

test.each([
  ["its link", (own, pid) => rmSync(join(own, `${pid}.subject`))],
  ["its socket", (own, pid) => rmSync(join(own, `${pid}.sock`))],
  ["their folder", (own) => rmSync(own, { recursive: true, maxRetries: 3 })],
  ["the temporary folder", (own) => rmSync(join(own, ".."), { recursive: true, maxRetries: 3 })],
])("reload and stop find a server after the removal of %s", async (_, remove) => {
  const env = { TMPDIR: join(tree(), "tmp") };
  const own = join(env.TMPDIR, OWN);
  const server = await startPlexus({ env });
  for (const [order, stdout] of [
    ["reload", `reloaded: serving ${server.url}\n`],
    ["stop", "stopped\n"],
  ]) {
    remove(own, server.pid);
    expect(await runPlexus([order], { cwd: server.folder, env })).toEqual({ code: 0, stdout, stderr: "" });
  }
  expect(readdirSync(own)).toEqual([]);
});

test.each(["", "/dev/null", "/proc/absent"])("--tls starts where HOME is %j", async (HOME) => {
  const TMPDIR = tree();
  const server = await startPlexus({ files, args: ["--tls"], env: { HOME, TMPDIR, XDG_STATE_HOME: "" } });
  expect([new URL(server.url).protocol, (await server.get("/a.txt")).text]).toEqual(["https:", "a"]);
  const kept = join(TMPDIR, OWN, ".tls");
  const keys = readdirSync(kept).filter((name) => name.endsWith(".key"));
  expect(keys.map((name) => statSync(join(kept, name)).mode & 0o777)).toEqual([0o600]);
});

test("with nowhere to keep a certificate, --tls says what to set", async () => {
  const env = { HOME: "/dev/null", TMPDIR: "/dev/null", XDG_STATE_HOME: "" };
  const { code, stderr } = await runPlexus([tree(), "--tls", "-p", "0"], { env });
  expect(code).toBe(1);
  expect(stderr).toContain("Set XDG_STATE_HOME to a folder that this user can write");
});

test.each(["pool", "per-request"])(
  "100 descriptors do for TLS, isolate and a reload in %s mode",
  async (mode) => {
    const server = await startPlexus({
      files: { ...files, ...TLS_FILES },
      config: {
        listen: { port: 0, tls: TLS },
        workers: { mode },
        map: { "/i": { handler: "./h.ts", isolate: true } },
      },
      wrapper: ["prlimit", "--nofile=100"],
    });
    const statuses = async () => [(await server.get("/a.txt")).status, (await server.get("/i")).status];
    expect([await statuses(), (await server.order("reload")).code, await statuses()]).toEqual([
      [200, 200],
      0,
      [200, 200],
    ]);
  },
);

test("with too few descriptors to start, the message says what to set", async () => {
  const folder = tree({ "local.yaml": "listen: 0\nworkers: { count: 8 }\n" });
  const args = ["--nofile=30", process.execPath, BIN, "-c", join(folder, "local.yaml")];
  const { code, stderr } = await run("prlimit", args, { detached: true });
  expect(code).toBe(1);
  expect(stderr).toMatch(/^.*Too few file descriptors are allowed: raise the limit \(ulimit -n.*\n$/);
});

test("a listener that cannot fork goes on, and replaces its worker once it can", async () => {
  const server = await startPlexus({ files, config: { map: { "/": "./h.ts" } }, wrapper: ["setsid"] });
  const limit = (most) => run("prlimit", [`--pid=${server.pid}`, `--nofile=${most}:`]);
  await limit(10);
  process.kill(childrenOf(server.pid)[0], "SIGKILL");
  await expect.poll(server.log).toMatch(/could not run: .*EMFILE\. Too few file descriptors/);
  await limit(1024);
  expect((await server.get("/")).status).toBe(200);
});

test("a renewal that could not be read for want of descriptors is taken up afterwards", async () => {
  const server = await startPlexus({ files: TLS_FILES, config: { listen: { port: 0, tls: TLS } } });
  const limit = (most) => run("prlimit", [`--pid=${server.pid}`, `--nofile=${most}:`]);
  const { cert, key } = await issue("renewed");
  await limit(10);
  writeTree(server.folder, { "cert.pem": cert, "key.pem": key });
  await expect.poll(server.log).toContain("too many open files");
  await limit(1024);
  await expect.poll(server.log).toContain("the renewed certificates are in use");
});
