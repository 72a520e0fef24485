import { EventEmitter, on } from "node:events";
import { PassThrough } from "node:stream";
import fc from "fast-check";
import { eventStream } from "plexus-server";
import { expect, test } from "vitest";
import { html } from "../../src/http/html.ts";
import { formatEvent } from "../../src/routines/format-event.ts";
import { gather, open } from "../handlers/gateways/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const eventSite = (events, options = {}) =>
  serveSite({
    config: { map: { "/events": (request) => eventStream(request, events(), options) } },
  });

test.each([
  ["", "data: \n\n"],
  ["a\r\nb\rc\n", "data: a\ndata: b\ndata: c\ndata: \n\n"],
  [html`<b>${"<"}</b>`, "data: <b>&lt;</b>\n\n"],
  [{ data: { n: 1 }, event: "tick", id: 0, retry: 500 }, 'event: tick\nid: 0\nretry: 500\ndata: {"n":1}\n\n'],
  [{ event: "a\ndata: b" }, "event: a data: b\ndata: \n\n"],
  [{ retry: 10 }, "retry: 10\n\n"],
])("writes %j", (event, expected) => {
  expect(formatEvent(event)).toBe(expected);
});

test("refuses an object that is not an event", () => {
  expect(() => formatEvent({ price: 3 })).toThrow("try { data: value }");
});

test("no text can add a field or an event", () => {
  const text = fc.array(fc.constantFrom("\n", "\r", "\0", " ", "id: ", "x")).map((pieces) => pieces.join(""));
  fc.assert(
    fc.property(text, text, text, (event, id, data) => {
      const shape = /^event: [^\r\n\0]*\nid: [^\r\n\0]*\n((?:data: [^\r\n]*\n)+)\n$/;
      const lines = shape.exec(formatEvent({ event, id, data }))[1];
      expect(lines.replace(/^data: /gm, "")).toBe(`${data.replace(/\r\n?/g, "\n")}\n`);
    }),
  );
});

test("sends each event as it comes, uncompressed, and ends with the source", async () => {
  const source = new PassThrough({ objectMode: true });
  const response = await open(await eventSite(() => source), "/events", {
    headers: { "accept-encoding": "gzip" },
  });
  expect(response.headers).toMatchObject({
    "content-type": "text/event-stream",
    "cache-control": "no-cache, no-transform",
  });
  const seen = gather(response);
  source.write("one");
  await expect.poll(() => seen.text).toBe(":\n\ndata: one\n\n");
  source.end();
  expect(await seen.closed).toBe(true);
});

test("sends comments while the source is quiet", async () => {
  const seen = gather(await open(await eventSite(() => new PassThrough(), { heartbeat: 20 }), "/events"));
  await expect.poll(() => seen.text).toMatch(/^(:\n\n){3,}$/);
});

test.each(["GET", "HEAD"])("closes a waiting source when a %s is over", async (method) => {
  const emitter = new EventEmitter();
  const site = await eventSite(() => on(emitter, "news"));
  (await open(site, "/events", { method })).destroy();
  await expect.poll(() => emitter.listenerCount("news")).toBe(0);
  expect(site.log()).not.toMatch(/error/i);
});

test("cuts the stream and logs it if the source fails", async () => {
  const source = new PassThrough({ objectMode: true });
  const site = await eventSite(() => source);
  const seen = gather(await open(site, "/events"));
  source.destroy(new Error("out of cheese"));
  expect(await seen.closed).toBe(false);
  await expect.poll(site.log).toContain("out of cheese");
});

test("ends cleanly at a reload, although the source never does", async () => {
  const handler = `import { eventStream } from "plexus-server";
    export default (request) => eventStream(request, (async function* () { await new Promise(() => {}); })());`;
  const site = await startPlexus({
    files: { "events.js": handler },
    config: { map: { "/events": "./events.js" } },
  });
  const seen = gather(await open(site, "/events"));
  process.kill(site.pid, "SIGHUP");
  expect(await seen.closed).toBe(true);
});
