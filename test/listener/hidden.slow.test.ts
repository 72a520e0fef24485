import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { childrenOf, isAlive, startPlexus } from "../support/plexus.ts";
import { writeTree } from "../support/tree.ts";

const APP = `import { defineHandler } from "plexus-server";
import "./htdocs/queries.ts";
export default defineHandler({
  create(_, context) {
    context.hide("htdocs/app.db");
    context.hide("htdocs/media", (file) => file.endsWith(".png"));
    return ({ rest }) => {
      if (rest !== "") context.hide("htdocs" + rest);
      return "app";
    };
  },
});`;

const FILES = {
  "app.ts": APP,
  "peek.ts": `import { retrieve } from "plexus-server";
    export default (request) => retrieve(request, request.rest);`,
  "htdocs/app.db": "needle",
  "htdocs/queries.ts": "export const word = 'needle';",
  "htdocs/media/notes.txt": "needle",
  "htdocs/media/logo.png": "picture",
  "htdocs/later.txt": "later",
  "htdocs/open.txt": "needle",
};
const SECRETS = ["/app.db", "/queries.ts", "/media/notes.txt"];

const PEEK = { "/peek": { handler: "./peek.ts", isolate: { spares: 1 } } };

const start = ({ app = {}, workers, map } = {}) =>
  startPlexus({
    files: FILES,
    config: {
      workers,
      map: {
        "/app": { handler: "./app.ts", ...app },
        "/search": "grep",
        ...map,
      },
    },
  });

const statusesOf = (server, paths) => Promise.all(paths.map(async (path) => (await server.get(path)).status));

async function replaceWorkers(server) {
  const workers = childrenOf(server.pid);
  for (const pid of workers) process.kill(pid, "SIGKILL");
  await expect.poll(() => workers.filter(isAlive)).toEqual([]);
}

test.each([
  ["a pool", {}],
  ["per-request mode", { mode: "per-request", spares: 1 }],
])("in %s, what a handler hid stays hidden when it no longer loads", async (_, workers) => {
  const server = await start({ workers, map: PEEK });
  writeTree(server.folder, { "app.ts": "(" });
  await replaceWorkers(server);
  expect((await server.get("/app")).status).toBe(500);
  expect(await statusesOf(server, [...SECRETS, "/peek/app.db"])).toEqual([404, 404, 404, 404]);
  expect(await statusesOf(server, ["/open.txt", "/peek/open.txt"])).toEqual([200, 200]);
  const { results } = (await server.get("/search?q=needle&format=json")).json();
  expect(results.map(({ path }) => path)).toEqual(["/open.txt"]);
  expect((await server.get("/?format=json")).json().entries.map(({ name }) => name)).toEqual([
    "later.txt",
    "open.txt",
  ]);
});

test("it stays hidden when the handler loads, but no longer hides it, until a reload", async () => {
  const server = await start();
  writeTree(server.folder, { "app.ts": "export default () => 'new';" });
  await replaceWorkers(server);
  expect((await server.get("/app")).text).toBe("new");
  expect(await statusesOf(server, SECRETS)).toEqual([404, 404, 404]);
  expect((await server.order("reload")).code).toBe(0);
  expect(await statusesOf(server, SECRETS)).toEqual([200, 200, 200]);
});

test("a handler's exceptions hold in every worker that has its code", async () => {
  const server = await start({ workers: { count: 2 } });
  await replaceWorkers(server);
  expect(await statusesOf(server, Array(8).fill("/media/logo.png"))).toEqual(Array(8).fill(200));
  expect(await statusesOf(server, SECRETS)).toEqual([404, 404, 404]);
});

test.each([
  ["a worker", {}],
  ["an isolated child", { isolate: true }],
])("what %s hides during a request is hidden from its successors and their children", async (_, app) => {
  const server = await start({ app, map: PEEK });
  expect(await statusesOf(server, ["/later.txt", "/peek/later.txt"])).toEqual([200, 200]);
  await server.get("/app/later.txt");
  // What has just been looked up is trusted for a second.
  await expect.poll(() => statusesOf(server, ["/later.txt"])).toEqual([404]);
  await expect.poll(() => statusesOf(server, ["/later.txt", "/peek/later.txt"])).toEqual([404, 404]);
  await replaceWorkers(server);
  expect(await statusesOf(server, ["/later.txt", "/peek/later.txt"])).toEqual([404, 404]);
});

test("a worker that lacks a handler gives way to one that has it, once the file is whole again", async () => {
  const server = await start();
  writeTree(server.folder, { "app.ts": "(" });
  await replaceWorkers(server);
  expect(await statusesOf(server, ["/app", "/media/logo.png"])).toEqual([500, 404]);
  writeTree(server.folder, { "app.ts": APP });
  await expect
    .poll(() => server.log(), { timeout: 40_000 })
    .toMatch(/loaded what \d+ could not, and takes its place/);
  await expect.poll(() => childrenOf(server.pid)).toHaveLength(1);
  expect(await statusesOf(server, ["/app", "/media/logo.png", "/app.db"])).toEqual([200, 200, 404]);
});

test("what is hidden while an isolated child loads is hidden in that child", async () => {
  const slow = `import { existsSync, writeFileSync } from "node:fs";
    while (existsSync("wait")) await new Promise((resolve) => setTimeout(resolve, 10, writeFileSync("loading", "")));
    export { default } from "./peek.ts";`;
  const server = await startPlexus({
    files: { ...FILES, "slow.ts": slow },
    config: { map: { "/app": "./app.ts", "/peek": { handler: "./slow.ts", isolate: { spares: 1 } } } },
  });
  writeTree(server.folder, { wait: "" });
  expect((await server.get("/peek/later.txt")).status).toBe(200);
  await expect.poll(() => existsSync(join(server.folder, "loading"))).toBe(true);
  await server.get("/app/later.txt");
  rmSync(join(server.folder, "wait"));
  expect((await server.get("/peek/later.txt")).status).toBe(404);
});
