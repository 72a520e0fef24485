// Apps as people have them on disk, under the real command.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { io } from "socket.io-client";
import { expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { rawSocket } from "../../support/client.ts";
import { runPlexus, startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { tree, writeTree } from "../../support/tree.ts";
import { PACKAGES } from "./support.ts";

/** A port that this test holds, so that an app which tried to bind it would fail. */
async function takenPort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

const EXPRESS = `const app = express(); let started = false; app.get("/", (_, res) => res.send(String(started)));`;
const FASTIFY = `const app = Fastify(); let started = false; app.get("/", async () => String(started));`;

/** Each answers whether its `listen` has called back. */
const listeningOn = (port) => ({
  "common.js": `const express = require("express"); ${EXPRESS}
    const server = app.listen(${port}, "127.0.0.1", (error) => { started = !error && server.address().port === ${port}; });
    module.exports = app;`,
  "returned.mjs": `import express from "express"; ${EXPRESS}
    export default app.listen(${port}, "127.0.0.1", (error) => { started = !error; });`,
  "late.ts": `import express from "express"; ${EXPRESS}
    setTimeout(() => app.listen(${port}, "127.0.0.1", (error) => { started = !error; }), 20);
    export default app;`,
  "secure.cjs": `const express = require("express"); ${EXPRESS}
    require("https").createServer({}, app).listen(${port}, "127.0.0.1", () => { started = true; });
    module.exports = app;`,
  "made-late.cjs": `const express = require("express"); ${EXPRESS}
    setTimeout(() => require("http").createServer(app).listen(${port}, "127.0.0.1", () => { started = true; }), 20);
    module.exports = app;`,
  "wrapped.cjs": `const express = require("express"); ${EXPRESS}
    const server = require("http").createServer((req, res) => app(req, res));
    setTimeout(() => server.listen(${port}, "127.0.0.1", () => { started = true; }), 20);
    module.exports = app;`,
  "then-awaits.mjs": `import express from "express"; ${EXPRESS}
    await new Promise((resolve) => app.listen(${port}, "127.0.0.1", (error) => resolve(started = !error)));
    await new Promise((resolve) => setTimeout(resolve, 20));
    export default app;`,
  "koa-late.cjs": `const app = new (require("koa"))().use((context) => { context.body = String(started); });
    let started = false;
    setTimeout(() => require("http").createServer(app.callback()).listen(${port}, "127.0.0.1", () => { started = true; }), 20);
    module.exports = app;`,
  "awaited.mjs": `import Fastify from "fastify"; ${FASTIFY}
    await app.listen({ port: ${port} }); started = true;
    export default app;`,
  "called.cjs": `const Fastify = require("fastify"); ${FASTIFY}
    app.register(async () => {});
    app.listen({ port: ${port} }, (error) => { started = !error; });
    module.exports = app;`,
  "koa.ts": `import Koa from "koa"; let started = false;
    const app = new Koa().use((context) => { context.body = String(started); });
    app.listen(${port}, "127.0.0.1", () => { started = true; });
    export default app;`,
});

const mapOf = (files) => Object.fromEntries(Object.keys(files).map((name) => [`/${name}`, `./${name}`]));

test("apps that call listen() are mounted, and open no port", async () => {
  const files = listeningOn(await takenPort());
  const server = await startPlexus({ files: { ...PACKAGES, ...files }, config: { map: mapOf(files) } });
  for (const name of Object.keys(files))
    await expect.poll(async () => `${name} ${(await server.get(`/${name}`)).text}`).toBe(`${name} true`);
  expect(server.log()).not.toMatch(/error/i);
});

const SIDE_SERVER = `import { once } from "node:events"; import { createServer } from "node:http";
  const server = createServer((_, res) => res.end(String(port))).listen(0, "127.0.0.1").unref();
  await once(server, "listening");
  const { port } = server.address();`;

test("a port that an app has waited for is shut again, while a plain handler keeps its own", async () => {
  const files = {
    "app.ts": `${SIDE_SERVER} export default server;`,
    "plain.ts": `${SIDE_SERVER} export default () => String(port);`,
  };
  const { get } = await serveSite({ files, config: { map: mapOf(files) } });
  const [shut, kept] = [Number((await get("/app.ts")).text), Number((await get("/plain.ts")).text)];
  await expect(rawSocket(shut)).rejects.toThrow("ECONNREFUSED");
  expect(await (await fetch(`http://127.0.0.1:${kept}`)).text()).toBe(`${kept}`);
});

test("a plain handler's fixed port is still asked for, also beside an app", async () => {
  const port = await takenPort();
  const plain = (listener, then) => `const { createServer } = require("node:http"); let outcome = "none";
    const server = createServer(${listener}).on("error", ({ code }) => { outcome = code; });
    const listen = () => server.listen(${port}, "127.0.0.1");
    ${then}; module.exports = () => outcome;`;
  const files = {
    "app.cjs": 'module.exports = require("express")();',
    "now.cjs": plain("", "listen()"),
    "late.cjs": plain("() => {}", "setTimeout(listen, 20)"),
    "side.cjs": plain('require("express")()', "listen()"),
  };
  const { get } = await serveSite({ files: { ...PACKAGES, ...files }, config: { map: mapOf(files) } });
  for (const name of ["now", "late", "side"])
    await expect.poll(async () => (await get(`/${name}.cjs`)).text).toBe("EADDRINUSE");
});

const check = (files) =>
  runPlexus(["check"], {
    cwd: tree({ ...PACKAGES, ...files, "local.yaml": stringify({ map: mapOf(files) }) }),
  });

test("check warns of a handler with two parameters, and of listen(), and of nothing else", async () => {
  const { code, stderr } = await check({
    "two.js": "export default (req, res) => res.end();",
    "one.js": "export default (request, extra = 1) => String(extra);",
    "quiet.cjs": 'module.exports = require("express")();',
    "loud.cjs": `module.exports = require("express")().listen(${await takenPort()}, "127.0.0.1");`,
  });
  expect(code).toBe(0);
  expect(stderr.trim().split("\n")).toEqual([
    expect.stringMatching(
      /^warning: .*local.yaml:2: .*declares 2 parameters.*{ handler: node, app: \.\/two\.js }$/,
    ),
    expect.stringMatching(
      /^warning: .*local.yaml:5: .*loud\.cjs calls listen\(\), which opens no port here$/,
    ),
  ]);
});

test("a file that only listens is told to export its app", async () => {
  const { code, stderr } = await check({
    "main.cjs": `require("express")().listen(${await takenPort()}, "127.0.0.1");`,
  });
  expect(code).toBe(1);
  expect(stderr).toContain("this file starts a server, but does not export it");
});

test("an export that had a meaning keeps it, though it looks like an app", async () => {
  const likeKoa = "callback() {}, use() {}, listen() {}";
  const files = {
    "web.js": `export default { ${likeKoa}, fetch: () => new Response("web") };`,
    "defined.js": `export default { ${likeKoa}, create: () => () => "defined" };`,
    "two.js": "export default (request, second) => request.mount + second;",
  };
  const { get } = await serveSite({ files, config: { map: mapOf(files) } });
  const texts = await Promise.all(Object.keys(files).map(async (name) => (await get(`/${name}`)).text));
  expect(texts).toEqual(["web", "defined", "/two.jsundefined"]);
});

test("at a reload an open request finishes, Fastify then closes, and socket.io comes back", async () => {
  const source = (version) => `import { appendFileSync, existsSync } from "node:fs";
    import Fastify from "fastify"; import { Server } from "socket.io";
    const app = Fastify().addHook("onClose", async () => appendFileSync("events", "closed "));
    app.get("/slow", async () => {
      appendFileSync("events", "asked ");
      while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 20));
      return "${version}";
    });
    new Server(app.server).on("connection", (socket) => socket.emit("version", "${version}"));
    export default app;`;
  const server = await startPlexus({
    files: { ...PACKAGES, "app.mjs": source("old"), events: "" },
    config: { workers: { count: 2 }, map: { "/app": "./app.mjs" } },
  });
  const events = () => readFileSync(join(server.folder, "events"), "utf8");
  const versions = [];
  const client = io(server.url, { path: "/app/socket.io", transports: ["websocket"], reconnectionDelay: 50 });
  onTestFinished(() => void client.close());
  client.on("version", (version) => versions.push(version));
  const slow = server.get("/app/slow");
  await expect.poll(() => [events(), versions]).toEqual(["asked ", ["old"]]);

  writeTree(server.folder, { "app.mjs": source("new") });
  server.child.kill("SIGHUP");
  await expect.poll(() => [events(), versions.at(-1)], { timeout: 45_000 }).toEqual(["asked closed ", "new"]);
  writeTree(server.folder, { go: "" });
  expect((await slow).text).toBe("old");
  await expect.poll(events).toBe("asked closed closed ");
});
