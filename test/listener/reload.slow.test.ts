import { once } from "node:events";
import { existsSync, readFileSync, renameSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { exchange, rawSocket, request } from "../support/client.ts";
import { keepBusy } from "../support/load.ts";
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

const says = (text) => `export default () => ${JSON.stringify(text)};`;
const HELD = `export default (request) => { console.log("holding"); return new Promise((resolve) => setTimeout(resolve, Number(request.queryString), "done")); };`;
const textOf = async (server, path = "/") => (await server.get(path)).text;

test("ten reloads under 64 busy connections lose no request, and a download survives them", async () => {
  const size = 40 * 2 ** 20;
  const files = { "v.js": says("0"), "htdocs/big": Buffer.alloc(size) };
  const server = await startPlexus({ files, config: { map: { "/v": "./v.js" }, workers: { count: 2 } } });
  const [download] = await once(http.get(`${server.url}big`, { agent: false }), "response");
  const finish = keepBusy(`${server.url}v`, { clients: 64 });
  for (let round = 1; round <= 10; round++) {
    writeTree(server.folder, { "v.js": says(String(round)) });
    server.child.kill("SIGHUP");
    await expect.poll(() => server.log().match(/reloaded/g)?.length).toBe(round);
    expect(await textOf(server, "/v")).toBe(String(round));
  }
  const { failures, bodies } = await finish();
  expect(failures).toEqual([]);
  expect([...bodies].filter((body) => !/^200 \d+$/.test(body))).toEqual([]);
  expect(bodies.size).toBeGreaterThan(8);
  expect(Buffer.concat(await download.toArray())).toHaveLength(size);
  await expect.poll(() => childrenOf(server.pid)).toHaveLength(2);
}, 120_000);

test("a reload that fails says why, and the old config goes on", async () => {
  const server = await startPlexus({ files: { "h.ts": says("old") }, config: { map: { "/": "./h.ts" } } });
  writeTree(server.folder, { "h.ts": "export default (" });
  expect(await server.order("reload")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^local.yaml:\d+: .*h\.ts does not load/),
  });
  writeTree(server.folder, { "h.ts": "process.exit(3)" });
  expect((await server.order("reload")).stderr).toContain("exited with code 3 while it loaded");
  writeTree(server.folder, { "local.yaml": "root: [" });
  expect((await server.order("reload")).code).toBe(1);
  expect(await textOf(server)).toBe("old");
  expect((await server.order("stop")).code).toBe(0);
  expect(await server.exited).toBe(0);
});

test("an emptied config does not replace a running one, by a reload or an upgrade", async () => {
  const server = await startPlexus({
    files: { "htdocs/a": "a" },
    config: { map: { "/a": { deny: "all" } } },
  });
  writeTree(server.folder, { "local.yaml": "" });
  for (const command of ["reload", "upgrade"]) {
    expect(await server.order(command)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("local.yaml: is empty, as in the middle of a save"),
    });
    expect((await server.get("/a")).status).toBe(403);
  }
});

test("an upgrade does not serve the working folder in place of a config that has gone", async () => {
  const folder = tree({ a: "a", "local.yaml": "root: .\nworkers: { count: 1 }\nmap: { /a: { deny: all } }" });
  const server = await whenListening(launch(process.execPath, [BIN, "--port", "0"], { cwd: folder }));
  renameSync(join(folder, "local.yaml"), join(folder, "local.yaml~"));
  const { code, stderr } = await runPlexus(["upgrade", "-c", "local.yaml"], { cwd: folder });
  const { status } = await server.get("/a");
  // A successor would outlive the test.
  await runPlexus(["stop"], { cwd: folder });
  expect({ code, status }).toEqual({ code: 1, status: 403 });
  expect(stderr).toContain("the config file is gone");
});

test("a server that was started on an empty config reloads it, until it has had another", async () => {
  const server = await startPlexus({ files: { "local.yaml": Buffer.alloc(0) }, args: ["--port", "0"] });
  const codes = [];
  for (const text of ["", "{}", ""]) {
    writeTree(server.folder, { "local.yaml": text });
    codes.push((await server.order("reload")).code);
  }
  expect(codes).toEqual([0, 0, 1]);
});

test("of several reloads at once the last config wins", async () => {
  const server = await startPlexus({ files: { "htdocs/index.html": "" } });
  for (const round of ["1", "2", "3", "4"]) {
    server.configure({ map: { "/": { headers: { round } } } });
    server.child.kill("SIGHUP");
    await server.get("/");
  }
  await expect.poll(async () => (await server.get("/")).headers.round).toBe("4");
  await expect.poll(() => childrenOf(server.pid)).toHaveLength(1);
  expect((await server.get("/")).headers.round).toBe("4");
});

test("ports, Unix sockets and services come and go", async () => {
  const server = await startPlexus({ files: { "s.js": says("hi"), "htdocs/a": "a" } });
  server.configure({ listen: [0, "unix:web.sock"], services: [{ port: 0, handler: "./s.js" }] });
  const [kept, , service] = (await server.order("reload")).stdout.trim().split(" ").slice(2);
  const [socketPath, port] = [join(server.folder, "web.sock"), Number(new URL(service).port)];
  expect(kept).toBe(server.url);
  expect((await request(server.url, "/a", { socketPath })).text).toBe("a");
  expect(await exchange(port, "")).toBe("hi");
  server.configure({ listen: `127.0.0.1:${server.port}` });
  expect((await server.order("reload")).stderr).toContain("To change a port's address");
  server.configure({});
  await server.order("reload");
  await expect(rawSocket(port)).rejects.toThrow("ECONNREFUSED");
  expect(existsSync(socketPath)).toBe(false);
});

test("--watch reloads when a handler, a file that it imports, or the config is saved", async () => {
  const files = { "h.ts": 'export { default } from "./inner.ts";', "inner.ts": says("1") };
  const server = await startPlexus({ files, config: { map: { "/": "./h.ts" } }, args: ["--watch"] });
  writeTree(server.folder, { "inner.ts": says("2") });
  await expect.poll(() => textOf(server)).toBe("2");
  server.configure({ map: { "/": "./new.ts" } });
  await expect.poll(server.log).toContain("there is no TypeScript or JavaScript file");
  writeTree(server.folder, { "new.ts": says("3") });
  await expect.poll(() => textOf(server)).toBe("3");
});

test("an upgrade hands over every socket and the pid file, and a failed one changes nothing", async () => {
  const config = {
    listen: [0, "unix:web.sock"],
    pidFile: "pid",
    services: [{ port: 0, protocol: "udp", handler: "./h.js" }],
    map: { "/": "./h.js" },
  };
  const server = await startPlexus({ files: { "h.js": says("ok") }, config });
  const pid = () => Number(readFileSync(join(server.folder, "pid"), "utf8"));
  onTestFinished(() => void (existsSync(join(server.folder, "pid")) && process.kill(pid(), "SIGTERM")));
  const finish = keepBusy(server.url, { clients: 4, keepAlive: false });
  server.configure({ ...config, map: { "/": "nothing" } });
  expect(await server.order("upgrade")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no handler named "nothing"'),
  });
  expect(pid()).toBe(server.pid);

  server.configure(config);
  expect((await server.order("upgrade")).stdout.match(/\S+:\S+/g)).toEqual(server.urls);
  expect(await server.exited).toBe(0);
  const second = pid();
  process.kill(second, "SIGUSR2");
  await expect.poll(() => isAlive(second)).toBe(false);
  expect(await finish()).toMatchObject({ failures: [], bodies: new Set(["200 ok"]) });
  expect((await request(server.url, "/", { socketPath: join(server.folder, "web.sock") })).text).toBe("ok");
  expect((await runPlexus([], { cwd: server.folder })).stderr).toContain(
    `already running, as process ${pid()}`,
  );
});

test.each(["SIGTERM", "SIGINT"])("%s drains, flushes the log and exits 0", async (signal) => {
  const server = await startPlexus({
    files: { "h.js": HELD },
    config: { map: { "/": "./h.js" }, log: { access: "access.log" } },
  });
  await rawSocket(server.port);
  const held = textOf(server, "/?500");
  await expect.poll(server.stdout).toContain("holding");
  server.child.kill(signal);
  expect([await held, await server.exited]).toEqual(["done", 0]);
  expect(readFileSync(join(server.folder, "access.log"), "utf8")).toContain('"GET /?500 HTTP/1.1" 200 4');
});

test.each(["the grace period", "a second signal"])("%s ends a request that goes on", async (how) => {
  const workers = { grace: how === "a second signal" ? "1h" : "100ms" };
  const server = await startPlexus({ files: { "h.js": HELD }, config: { map: { "/": "./h.js" }, workers } });
  const held = textOf(server, "/?100000").catch(({ code }) => code);
  await expect.poll(server.stdout).toContain("holding");
  server.child.kill("SIGTERM");
  await expect.poll(() => rawSocket(server.port).catch(({ code }) => code)).toBe("ECONNREFUSED");
  if (how === "a second signal") server.child.kill("SIGTERM");
  expect([await held, await server.exited]).toEqual(["ECONNRESET", how === "a second signal" ? 1 : 0]);
});

test("--daemon returns when ready or with its error, and a stale pid file gets nobody signalled", async () => {
  const bystander = launch("sleep", ["60"]);
  const cwd = tree({
    "local.yaml": "listen: 0\nroot: gone\npidFile: pid\n",
    pid: `${bystander.child.pid}\n`,
  });
  expect(await runPlexus(["stop"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no server is running"),
  });
  expect(await runPlexus(["--daemon"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^local.yaml:2: root/),
  });
  writeTree(cwd, { "gone/a": "here" });
  const { code, stdout } = await runPlexus(["--daemon"], { cwd });
  const pid = Number(readFileSync(join(cwd, "pid"), "utf8"));
  onTestFinished(() => void (isAlive(pid) && process.kill(pid, "SIGTERM")));
  expect([code, (await request(stdout.match(/http\S+/)[0], "/a")).text]).toEqual([0, "here"]);
  expect((await runPlexus(["stop"], { cwd })).code).toBe(0);
  expect([existsSync(join(cwd, "pid")), isAlive(bystander.child.pid)]).toEqual([false, true]);
  await expect.poll(() => isAlive(pid)).toBe(false);
});

test("SIGUSR1 to the listener or to a worker reopens the logs, and opens no debugger", async () => {
  const server = await startPlexus({ config: { log: { access: "access.log" } } });
  const log = join(server.folder, "access.log");
  for (const pid of [server.pid, ...childrenOf(server.pid)]) {
    renameSync(log, `${log}.${pid}`);
    process.kill(pid, "SIGUSR1");
    await expect.poll(() => existsSync(log)).toBe(true);
    await server.get(`/${pid}`);
    await expect.poll(() => readFileSync(log, "utf8")).toContain(`GET /${pid} `);
  }
  expect(server.log()).not.toMatch(/debugger/i);
});
