import { existsSync, readFileSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { rawSocket } from "../support/client.ts";
import {
  BIN,
  childrenOf,
  isAlive,
  launch,
  runPlexus,
  startPlexus,
  whenListening,
} from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

/** While the file `hold` exists, this handler does not finish loading. */
const SLOW = `import { existsSync, writeSync } from "node:fs";
if (existsSync("hold")) console.log("loading");
while (existsSync("hold") && !existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 10));
export default ({ path }) => {
  if (path === "/spin") for (writeSync(1, "spinning\\n"); ; );
  return "ok";
};`;
const SITE = { listen: [0, "unix:web.sock"], pidFile: "pid", map: { "/": "./slow.js" } };
const start = (config) => startPlexus({ files: { "slow.js": SLOW }, config: { ...SITE, ...config } });
const leftIn = ({ folder }) => ["web.sock", "pid"].filter((name) => existsSync(join(folder, name)));

/** Begins an upgrade, and gives the successor's id while it is still loading. */
async function beginUpgrade(server) {
  const before = childrenOf(server.pid);
  writeTree(server.folder, { hold: "" });
  server.child.kill("SIGUSR2");
  await expect.poll(server.stdout).toContain("loading");
  const successor = childrenOf(server.pid).find((pid) => !before.includes(pid));
  onTestFinished(() => void (isAlive(successor) && process.kill(successor, "SIGTERM")));
  return successor;
}

test("a stop during an upgrade stops the successor too", async () => {
  const server = await start();
  const successor = await beginUpgrade(server);
  server.child.kill("SIGTERM");
  expect(await server.exited).toBe(0);
  await expect.poll(() => isAlive(successor)).toBe(false);
  expect(leftIn(server)).toEqual([]);
});

test("a reload during an upgrade passes to the successor", async () => {
  const server = await start();
  await beginUpgrade(server);
  server.configure({ ...SITE, map: { "/": { handler: "./slow.js", headers: { round: "2" } } } });
  server.child.kill("SIGHUP");
  writeTree(server.folder, { go: "" });
  await expect.poll(async () => (await server.get("/")).headers.round).toBe("2");
});

test("a stop during a reload or at start-up leaves nothing behind", async () => {
  const server = await start();
  writeTree(server.folder, { hold: "" });
  server.child.kill("SIGHUP");
  await expect.poll(server.stdout).toContain("loading");
  const workers = childrenOf(server.pid);
  server.child.kill("SIGTERM");
  expect([await server.exited, leftIn(server), workers.filter(isAlive)]).toEqual([0, [], []]);

  const { child, output, exited } = launch(process.execPath, [BIN], { cwd: server.folder });
  await expect.poll(() => output.stdout).toContain("loading");
  child.kill("SIGTERM");
  expect([await exited, leftIn(server)]).toEqual([0, []]);
});

test.each(["SIGHUP", "SIGUSR2"])("%s while the command loads does not end it", async (signal) => {
  const hook = `const { on } = process;
    process.on = (...given) => {
      if (given[0] === "SIGUSR1" && process.argv.length === 2) {
        process.on = on;
        queueMicrotask(() => process.kill(process.pid, "${signal}"));
      }
      return on.apply(process, given);
    };`;
  const cwd = tree({ "local.yaml": "listen: 0\nworkers: { count: 1 }", "hook.cjs": hook });
  const server = await whenListening(launch(process.execPath, ["-r", "./hook.cjs", BIN], { cwd }));
  expect((await server.get("/")).status).toBe(404);
});

test("a second signal during stopDelay leaves no socket or pid file", async () => {
  const server = await start({ workers: { stopDelay: "1h" }, map: { "/": "health" } });
  server.child.kill("SIGTERM");
  await expect.poll(async () => (await server.get("/")).status).toBe(503);
  server.child.kill("SIGTERM");
  expect([await server.exited, leftIn(server)]).toEqual([1, []]);
});

test("during stopDelay, children that start later also say 503", async () => {
  const workers = { mode: "per-request", spares: 1, stopDelay: "1h" };
  const server = await start({ workers, map: { "/": "health" } });
  const status = async () => (await server.get("/")).status;
  server.child.kill("SIGTERM");
  await expect.poll(status).toBe(503);
  expect([await status(), await status()]).toEqual([503, 503]);
  server.child.kill("SIGTERM");
});

test("a stop kills a stuck worker after the grace period, and says so", async () => {
  const server = await start({ workers: { grace: "0", stuckTimeout: "0" } });
  const stuck = server.get("/spin").catch(({ code }) => code);
  await expect.poll(server.stdout).toContain("spinning");
  expect([(await server.order("stop")).code, await server.exited, await stuck]).toEqual([0, 0, "ECONNRESET"]);
  expect(server.log()).toContain("outlasted the grace period");
  await expect(rawSocket(server.port)).rejects.toThrow("ECONNREFUSED");
});

test("without a usable temporary folder, orders go by the pid file", async () => {
  const env = { TMPDIR: "/dev/null" };
  const server = await startPlexus({ config: { pidFile: "pid" }, env });
  expect(await runPlexus(["stop"], { cwd: server.folder, env })).toMatchObject({
    code: 0,
    stdout: "stopped\n",
  });
  expect(await server.exited).toBe(0);
});

test("after an upgrade, a standard output that nobody reads does not hold up the listener", async () => {
  const server = await start({ log: { access: true } });
  await server.order("upgrade");
  await server.exited;
  const successor = Number(readFileSync(join(server.folder, "pid"), "utf8"));
  onTestFinished(() => void (isAlive(successor) && process.kill(successor, "SIGKILL")));
  server.child.stdout.pause();
  for (let round = 0; round < 150; round++) await server.get(`/${"x".repeat(8000)}`);
  process.kill(successor, "SIGTERM");
  await expect.poll(() => isAlive(successor)).toBe(false);
});

test("children, reloads and upgrades go on when the folder that the server started in is removed", async () => {
  const folder = tree({
    "release/": "",
    "h.js": "export default () => 'ok';",
    "local.yaml": "listen: 0\nworkers: { count: 1 }\nmap: { /: { handler: ./h.js, isolate: { spares: 1 } } }",
  });
  const [config, cwd] = [join(folder, "local.yaml"), join(folder, "release")];
  const server = await whenListening(launch(process.execPath, [BIN, "-c", config], { cwd }));
  const order = async (name) => (await runPlexus([name, "-c", config])).code;
  rmdirSync(cwd);
  const texts = [(await server.get("/")).text, (await server.get("/")).text];
  const codes = [await order("reload"), await order("upgrade"), await order("stop")];
  expect([...texts, ...codes]).toEqual(["ok", "ok", 0, 0, 0]);
});
