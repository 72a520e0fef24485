// An app behaves the same on every transport, and in every place where it can run.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, test } from "vitest";
import { LARGE_FILE, PLACES, type Place } from "../../contract/places.ts";
import { type Cases, visitorOf } from "../../contract/visitor.ts";
import { basic } from "../../guards/support.ts";
import { openSite } from "./support.ts";

const schemeOf = (secure) => (secure ? "https" : "http");

const CASES: Cases = {
  async "Express gets Node's own objects, its place, and the visitor"({ get, expect, secure, url }) {
    expect((await get("/express/who/a%20b\\c?d=e")).json()).toEqual({
      real: true,
      url: "/who/a%20b%5Cc?d=e",
      originalUrl: "/express/who/a%20b%5Cc?d=e",
      baseUrl: "/express",
      prefix: ["/express"],
      ip: "127.0.0.1",
      protocol: schemeOf(secure),
      secure,
      host: new URL(url).host,
    });
    const headers = { "x-forwarded-for": "192.0.2.7", "x-forwarded-proto": "https" };
    expect((await get("/express/who", { headers })).json()).toMatchObject({ ip: "192.0.2.7", secure: true });
  },

  async "cookies stay apart, and a secure one is set only over HTTPS"({ get, expect, secure }) {
    expect((await get("/express/cookies")).headers["set-cookie"]).toEqual([
      "a=1; Path=/; Expires=Thu, 01 Jan 1970 00:00:00 GMT",
      "b=2; Path=/",
    ]);
    const { text, headers } = await get("/express/session");
    expect([text, headers["set-cookie"]?.[0].endsWith("; Secure") ?? false]).toEqual(["in", secure]);
  },

  async "redirects keep the prefix"({ get, expect }) {
    expect((await get("/express/away")).headers.location).toBe("/express/text");
    expect((await get("/express/files")).headers.location).toBe("/express/files/");
  },

  async "the mount's headers, CORS, compression and guards apply"({ get, expect }) {
    const { headers, bytes } = await get("/express/text", { headers: { "accept-encoding": "gzip" } });
    expect(gunzipSync(bytes).toString()).toBe("word ".repeat(400));
    expect(headers).toMatchObject({
      "x-top": "mount",
      "access-control-allow-origin": "*",
      "x-frame-options": "SAMEORIGIN",
    });
    expect((await get("/express/who/basic")).status).toBe(401);
    const admitted = await get("/express/who/basic", { headers: { authorization: basic("ann") } });
    expect([admitted.json().user, admitted.headers["cache-control"]]).toEqual(["ann", "private"]);
  },

  async "HEAD has the length of GET, and a 304 no body"({ get, expect }) {
    const { headers, text } = await get("/express/text", { method: "HEAD" });
    expect([headers["content-length"], text]).toEqual(["2000", ""]);
    const again = await get("/express/text", { headers: { "if-none-match": headers.etag } });
    expect([again.status, again.text]).toEqual([304, ""]);
  },

  async "large bodies pass both ways"({ get, post, expect }) {
    const digest = createHash("sha256").update(LARGE_FILE).digest("hex");
    expect((await post("/express/digest", LARGE_FILE)).text).toBe(digest);
    expect((await post("/express/echo", LARGE_FILE)).bytes.equals(LARGE_FILE)).toBe(true);
    const { bytes, headers } = await get("/express/files/large.bin");
    expect([bytes.equals(LARGE_FILE), headers["content-length"]]).toEqual([true, `${LARGE_FILE.length}`]);
  },

  async "a body of no stated length is parsed, and one too large is a 413"({ post, expect }) {
    const json = { "content-type": "application/json" };
    expect((await post("/express/json", Readable.from(["[1,", "2]"]), json)).json()).toEqual([1, 2]);
    expect((await post("/server", Readable.from(["x".repeat(20)]))).status).toBe(413);
  },

  async "100 Continue is sent only when the app reads"({ open, expect }) {
    const statuses = [];
    for (const path of ["/express/digest", "/express/refuse"]) {
      const { body, reply } = open(path, { method: "POST", headers: { expect: "100-continue" } });
      body.on("continue", () => statuses.push(100) && body.end("x"));
      statuses.push((await reply).status);
    }
    expect(statuses).toEqual([100, 200, 403]);
  },

  async "an app that says yes while it reads gets the whole body"({ post, expect, expectNotes }) {
    expect((await post("/express/accept", LARGE_FILE)).status).toBe(202);
    await expectNotes(LARGE_FILE.length);
  },

  async "a buffer can be reused once it is written, and streams can follow"({ get, expect }) {
    const letters = [..."abcdefgh"].map((letter) => letter.repeat(20_000)).join("");
    expect((await get("/express/reused")).text === `${letters}${"y".repeat(100_000)}z`).toBe(true);
  },

  async "trailers follow the body"({ get, expect }) {
    for (const target of ["/express/trailers", "/express/trailers?late=1"])
      expect(await get(target)).toMatchObject({ text: "ab", trailers: { "x-sum": "2" } });
  },

  async "a response finishes and closes"({ get, expectNotes }) {
    await get("/express/events?end=1");
    await expectNotes("finish", "close true", "request closed false");
  },

  async "the app hears of a visitor who leaves in the middle"({ open, expect, expectNotes }) {
    const { reply, leave } = open("/express/events?begin=1");
    expect(String((await once((await reply).stream, "data"))[0])).toBe("first");
    leave();
    await expectNotes("open", "close false", "request closed true");
  },

  async "a cut upload never ends"({ open, expectNotes }) {
    const { body, leave } = open("/express/watch", { method: "POST" });
    body.write("x");
    await expectNotes("reading");
    leave();
    await expectNotes("reading", "ECONNRESET");
  },

  async "a visitor who does not read holds the app back"({ open, get, expectNotes }) {
    const { reply, leave } = open("/express/endless");
    await reply;
    await get("/digits.txt");
    leave();
    await expectNotes("held back");
  },

  async "a response that is destroyed is cut, and logged"({ get, expect, log }) {
    await expect(get("/express/broken")).rejects.toThrow();
    await expect.poll(log).toContain("broken halfway");
  },

  async "an app's 404 and 500 are its own"({ get, expect }) {
    expect((await get("/express/none")).text).toContain("Cannot GET /express/none");
    const { status, text } = await get("/express/throw");
    expect([status, text.includes("thrown in a route")]).toEqual([500, true]);
  },

  async "a server answers, and its async failure is a 500"({ get, expect, log }) {
    expect((await get("/server?a")).text).toBe("/?a");
    expect((await get("/server/throw")).status).toBe(500);
    await expect.poll(log).toContain("thrown in a listener");
  },

  async "a server takes a WebSocket, or refuses it"({ openSocket, expect, expectNotes, secure }) {
    const socket = openSocket("/server/chat?a");
    expect(String((await once(socket, "message"))[0])).toBe(`/chat?a 127.0.0.1 ${secure || undefined}`);
    socket.send(LARGE_FILE);
    expect((await once(socket, "message"))[0].equals(LARGE_FILE)).toBe(true);
    socket.close(4000);
    await expectNotes(4000);
    const [, refusal] = await once(openSocket("/server/denied"), "unexpected-response");
    expect([refusal.statusCode, refusal.headers["content-length"]]).toEqual([401, "2"]);
  },

  async "next() declines, and keeps the headers"({ get, expect }) {
    const kept = { "set-cookie": ["a=1", "b=2"], "x-frame-options": "SAMEORIGIN", "x-top": "mount" };
    expect(await get("/kept/digits.txt")).toMatchObject({
      text: "0123456789",
      headers: { ...kept, "content-type": "text/plain; charset=utf-8", vary: "Cookie" },
    });
    expect(await get("/kept/later")).toMatchObject({
      status: 404,
      headers: { ...kept, "content-type": "text/html; charset=utf-8", vary: "Accept, Cookie" },
    });
  },

  async "next(error) gives the error's status, or a 500 that is logged"({ get, expect, log }) {
    const teapot = await get("/kept/teapot");
    expect(teapot).toMatchObject({ status: 418, headers: { "x-frame-options": "SAMEORIGIN" } });
    expect(teapot.text).toContain("Short and stout.");
    const fault = await get("/kept/fault");
    expect([fault.status, fault.text.includes("passed to next")]).toEqual([500, false]);
    await expect.poll(log).toContain("passed to next");
  },
};

/** These differ from Express only in how they start, which is the same in every place, and they are slow to load. */
const OTHER_FRAMEWORKS: Cases = {
  async "Fastify is made ready, and runs its hooks"({ post, expect, expectNotes, secure }) {
    const reply = await post("/fastify/who?a", "[1]", { "content-type": "application/json" });
    expect(reply.json()).toEqual({ url: "/who?a", ip: "127.0.0.1", protocol: schemeOf(secure), body: [1] });
    await expectNotes(200);
  },

  async "Koa answers"({ post, expect, secure }) {
    const reply = await post("/koa/who?a", "b");
    expect(reply.json()).toEqual({ url: "/who?a", ip: "127.0.0.1", protocol: schemeOf(secure), body: "b" });
  },
};

/** Where each request loads the apps anew, only these run. A fresh child is otherwise like one that stays. */
const FEW = /^(?:Express gets|a response finishes|a server takes|next\(\) declines)/;

describe.each(PLACES.map((place) => [place.name, place] as const))("in %s", (_, place: Place) => {
  let site: Awaited<ReturnType<typeof openSite>>;
  beforeAll(async () => {
    site = await openSite(place);
  });
  afterAll(() => site.close());

  // The embedded server starts no process, so it has each case on each transport. The others take them in turn.
  const all = Object.entries({ ...CASES, ...(place.embedded && OTHER_FRAMEWORKS) });
  const cases = all.filter(([name]) => !place.forks || FEW.test(name));
  for (const [turn, [name, run]] of cases.entries()) {
    const { transports } = place;
    for (const transport of place.embedded ? transports : [transports[turn % transports.length]])
      test(`${name} (${transport})`, (context) => run(visitorOf(site.endpoint(transport), context)));
  }

  test("a drain closes an app's WebSockets with 1001, on both sides", async (context) => {
    const { openSocket, expect, expectNotes } = visitorOf(site.endpoint("the lane"), context);
    const socket = openSocket("/server/chat");
    await once(socket, "message");
    site.retire();
    expect((await once(socket, "close"))[0]).toBe(1001);
    await expectNotes(1001);
  });
});
