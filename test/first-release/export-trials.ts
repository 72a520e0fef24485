import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished } from "vitest";
import WebSocket from "ws";
import { exchange } from "../support/client.ts";
import { PROJECT, run } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import type { Trials } from "./copy.ts";

const post = (body: string) => ({ method: "POST", body });

export const EXPORT_TRIALS: Trials = {
  async "the request"({ json, text, status }) {
    const target = "/request/a%20b/../%C3%A9?word=x+y";
    expect(await json(target, { headers: { host: "harbour.test:81", origin: "http://other.test" } })).toEqual(
      {
        ...{ method: "GET", target, httpVersion: "1.1", path: "/request/é", mount: "/request", rest: "/é" },
        ...{ encodedPath: "/request/%C3%A9", encodedRest: "/%C3%A9", queryString: "word=x+y", word: "x y" },
        ...{
          host: "harbour.test:81",
          url: "http://harbour.test:81/request/%C3%A9?word=x+y",
          peer: "127.0.0.1",
        },
        ...{ hasBody: false, aborted: false, sameOrigin: false },
      },
    );
    expect(await text("/request/json", post('{"a":1}'))).toBe('[{"a":1}]');
    for (const way of ["text", "bytes", "stream"])
      expect(await text(`/request/${way}`, post("café"))).toBe("café");
    expect(await status("/request/text", post("x".repeat(17)))).toBe(413);
  },

  async replies({ get, text, port }) {
    const heading = "<h1>Fish &amp; chips</h1><hr>";
    expect(await get("/replies/html")).toMatchObject({
      text: heading,
      headers: { "content-type": "text/html; charset=utf-8" },
    });
    const page = await text("/replies/page");
    for (const part of ["<title>Menu</title>", '<meta name="cook" content="ann">', heading])
      expect(page).toContain(part);
    const { status, headers, json } = await get("/replies/json");
    expect([status, headers["set-cookie"], headers["x-draft"], json()]).toEqual([
      201,
      ["a=1", "b=2"],
      undefined,
      { saved: true },
    ]);
    expect(await get("/replies/redirect")).toMatchObject({ status: 303, headers: { location: "/about" } });
    expect(await get("/replies/rows")).toMatchObject({ text: "1,1\n2,4\n", trailers: { "x-rows": "2" } });
    expect(await get("/replies/response")).toMatchObject({ status: 202, text: "web" });
    expect(await text("/replies/other?/about")).toBe("<p>About</p>\n");
    expect(
      await exchange(
        port,
        "GET /replies/taken HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: tide\r\n\r\n",
      ),
    ).toMatch(/^HTTP\/1\.1 101 Switching Protocols\r\nDate: .* GMT\r\nUpgrade: tide\r\n\r\nhigh$/);
  },

  async "errors, timeouts, declining and compression"({ get, status }) {
    const refused = await get("/replies/error?format=json");
    expect([refused.headers["retry-after"], refused.json()]).toEqual([
      "5",
      { status: 429, error: "Too Many Requests", message: "Slow down." },
    ]);
    const targets = ["/replies/other?/admin/status", "/replies/nothing", "/late", "/late/refused"];
    expect(await Promise.all(targets.map((target) => status(target)))).toEqual([401, 404, 504, 418]);
    const gzip = { headers: { "accept-encoding": "gzip" } };
    expect(String(gunzipSync((await get("/replies/longer", gzip)).bytes))).toBe("wave ".repeat(500));
    expect((await get("/replies/long", gzip)).text).toBe("wave ".repeat(400));
  },

  async "defineHandler and its context"({ text, json, status }) {
    const context = {
      ...{ mount: "/greet", root: "htdocs", folder: "htdocs/greet", located: "conf/handlers/who.ts" },
      ...{ authenticated: false, draining: false, isPublic: [true, false] },
    };
    expect(await text("/greet", post("Ann"))).toBe(`Ahoy, Ahoy, Ann ${JSON.stringify(context)}`);
    expect([await status("/greet", post("Annabelle")), await status("/greet/below")]).toEqual([413, 404]);
    expect(await json("/schema")).toEqual({ next: 8 });
  },

  async "an app with fetch, and a CommonJS handler"({ get, json }) {
    expect(await json("/web/a")).toEqual(["/a", "/web", "/web"]);
    expect(await json("/web-whole/a")).toEqual(["/web-whole/a", null, "/web-whole"]);
    expect(await get("/common")).toMatchObject({ status: 202, text: "common" });
  },

  async "the routines for files"({ get, text, json, status, read }) {
    expect(await text("/files/retrieve?/about")).toBe("<p>About</p>\n");
    expect((await json("/files/index?format=json")).entries.map(({ name }) => name)).toEqual([
      "page.css.zstd",
      "page.html.gz",
    ]);
    expect(await json("/files/find?/about.html")).toEqual(["/about.html", "text/html", 13]);
    expect(await json("/files/find?/guests.txt")).toEqual([]);
    expect(await json("/files/walk")).toEqual(["/notes/a.txt", "/notes/b.log", "/notes/long.txt"]);
    expect(await get("/files/wrap", { headers: { range: "bytes=5-9" } })).toMatchObject({
      status: 206,
      text: "winds",
    });
    expect(await get("/files/safe?/today.tide")).toMatchObject({
      text: "4.2\n",
      headers: { "content-type": "text/x-safe" },
    });
    expect([await status("/files/safe?/.secret"), await status("/files/retrieve?/about.bak")]).toEqual([
      404, 404,
    ]);
    expect(await text("/files/raw")).toBe("Fair|Fair winds\n");
    expect(await json("/files/facts")).toEqual({
      size: 11,
      content: { type: "application/x-motd" },
      mask: [2, 2, true, false, true],
    });
    const visits = Number(read("data/visits"));
    expect(await text("/files/visit")).toBe(`${visits + 1}\n`);
  },

  async "the routines for text"({ json }) {
    expect(await json("/text?high+t%C3%ADde")).toEqual({
      grep: [2, "1:High tide", "3:TIDE"],
      headers: { berth: ["7", "8"], cargo: "salt and tea" },
      unparsed: "Berth: 7\r\nBerth: 8\r\nCargo: salt and tea\r\n",
      decoded: "café\n",
      isText: [true, false],
      path: "/a%20b/%C3%A9%3F",
      words: ["high", "tíde"],
      printable: "a%0ab",
      dates: ["Sun, 06 Nov 1994 08:49:37 GMT", "Thu, 01 Jan 1970 00:00:00 GMT"],
      units: [5_400_000, 1536, "1.5 KiB"],
    });
  },

  async "hostname asks the name server that it is given"({ text }) {
    const server = createSocket("udp4");
    onTestFinished(() => server.close());
    // The question comes back as its own answer, marked "no such name".
    server.on("message", (query, { port, address }) =>
      server.send(Buffer.from(query).fill(Buffer.of(0x85, 0x83), 2, 4), port, address),
    );
    await once(server.bind(0, "127.0.0.1"), "listening");
    const asked = once(server, "message");
    expect(await text(`/text/hostname?127.0.0.1:${server.address().port}`)).toBe("127.0.0.1");
    expect(String((await asked)[0]).toLowerCase()).toContain("\x011\x010\x010\x03127\x07in-addr\x04arpa");
  },

  async "webSocket and eventStream"({ text, port }) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/live`, ["tide"], { origin: "https://app.test" });
    onTestFinished(() => socket.terminate());
    await once(socket, "open");
    socket.send("high");
    expect(String((await once(socket, "message"))[0])).toBe("tide: high");
    socket.send("x".repeat(17));
    expect((await once(socket, "close"))[0]).toBe(1009);
    expect((await text("/live/events")).replace(/^:.*\n+/, "")).toBe(
      'data: ebb\n\nevent: tide\nid: 2\nretry: 500\ndata: {"metres":4}\n\n',
    );
  },

  async "the code compiles against the declarations, and embed.ts serves"({ folder }) {
    const outDir = tree({
      "package.json": '{ "type": "module" }',
      node_modules: { link: join(folder, "node_modules") },
    });
    const flags = ["--noEmit", "false", "--rewriteRelativeImportExtensions", "--outDir", outDir];
    const compiled = await run(join(PROJECT, "node_modules/.bin/tsc"), flags, { cwd: folder });
    expect(compiled).toEqual({ code: 0, stdout: "", stderr: "" });
    expect(await run(process.execPath, [join(outDir, "embed.js"), folder])).toEqual({
      code: 0,
      stderr: "",
      stdout: `ended /ping 200\nended /keeper 200\nended /about.html 200\n${JSON.stringify([1, "pong", '{"user":"keeper"}', "<p>About</p>\n"])}\n`,
    });
  },
};
