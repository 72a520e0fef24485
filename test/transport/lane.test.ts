// The lane may not change one answer. PLEXUS_LANE_CASES sets how many streams are tried.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { Readable } from "node:stream";
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { Reply } from "plexus-server";
import { expect, test } from "vitest";
import { plainFields, requestLineEnd } from "../../src/transport/lane-grammar.ts";
import { tree } from "../support/tree.ts";
import { READERS } from "./readers.ts";

const CASES = Number(process.env.PLEXUS_LANE_CASES ?? 3000);
const AT_ONCE = 50;

const mostly = (usual, ...odd) =>
  fc.oneof({ weight: 14, arbitrary: fc.constantFrom(...usual) }, fc.constantFrom(...odd));

const method = mostly(["GET", "GET", "HEAD"], "POST", "get", "OPTIONS", "GETS", "\r\nGET", "", "CONNECT");
const target = mostly(
  [
    "/echo",
    "/echo/a%20b?x=1&y",
    "/f.txt",
    "/stream",
    "/later",
    "/none",
    "/d",
    "/echo/../f.txt",
    "/%zz",
    "/echo?a?b",
    "/shut",
  ],
  ...[
    "*",
    "http://h/echo",
    "/echo#f",
    "/echo/\xe9",
    "/echo/a b",
    "/echo/{}",
    "echo",
    "/echo\t",
    `/echo/${"a".repeat(5000)}`,
  ],
);
const version = mostly([" HTTP/1.1"], " HTTP/1.0", " HTTP/1.2", " http/1.1", "", "  HTTP/1.1", " HTTP/1.1 ");
const host = mostly(["Host: h", "host: H:80"], "Host:h", "Host: ", "X: y", "Host: a b", "Host: h\r\nHost: i");
const field = mostly(
  [
    "Accept: */*",
    "X-A: 1",
    "x-b: a: b",
    "Range: bytes=1-2",
    "If-None-Match: *",
    "Connection: keep-alive",
    "Cookie: a=1",
    "Accept-Encoding: gzip",
    "TE: trailers",
  ],
  ...[
    "Connection: close",
    "Connection: Close",
    "Connection: close, x",
    "Proxy-Connection: close",
    "Content-Length: 0",
    "Content-Length: 2",
  ],
  ...[
    "Transfer-Encoding: chunked",
    "Expect: 100-continue",
    "Upgrade: h2c\r\nConnection: upgrade",
    "Upgrade: x",
    "Set-Cookie: a",
  ],
  ...[
    "X:",
    "X:  a ",
    "X: a\tb",
    "X : a",
    " folded",
    "X: \xff",
    "X: \0",
    "X_Y: 1",
    "constructor: 1",
    "__proto__: 1",
    "1: 2",
    ": a",
    "X: a\rb",
  ],
);
const newline = fc.oneof(
  { weight: 60, arbitrary: fc.constant("\r\n") },
  fc.constantFrom("\n", "\r", "\r\r\n"),
);
const oneRequest = fc
  .tuple(
    method,
    target,
    version,
    newline,
    host,
    fc.array(fc.tuple(field, newline), { maxLength: 3 }),
    newline,
    mostly([""], "ab", "0\r\n\r\n", "\r\n"),
  )
  .map(
    ([m, t, v, afterLine, h, fields, end, body]) =>
      `${m} ${t}${v}${afterLine}${h}\r\n${fields.flat().join("")}${end}${body}`,
  );

/** A stream of requests in the pieces in which it is sent. Cuts fall anywhere, and often on a line's edge. */
const stream = fc
  .tuple(
    fc.array(oneRequest, { minLength: 1, maxLength: 4 }),
    fc.array(fc.tuple(fc.nat(), fc.integer({ min: -1, max: 4 })), { maxLength: 3 }),
  )
  .map(([requests, places]) => {
    const text = requests.join("");
    const cuts = places.map(([at, shift]) =>
      shift < 0 ? at % text.length : Math.max(text.indexOf("\r\n", at % text.length), 0) + shift,
    );
    const edges = [0, ...cuts.sort((a, b) => a - b), text.length];
    return edges
      .slice(1)
      .map((end, index) => text.slice(edges[index], end))
      .filter(Boolean);
  });

/**
 * Whether a request is answered before its body is in, and so whether the connection closes, is a matter of timing on
 * either parser. Such streams are sent whole, and after another request, since a connection's first may wait its turn.
 */
const hasBody = (pieces) => /content-length: 2|chunked/i.test(pieces.join(""));
const comparable = (pieces) => (hasBody(pieces) ? [pieces.join("")] : pieces);

async function answerTo(path, pieces) {
  const socket = connect(path).setEncoding("latin1");
  let received = "";
  socket.on("data", (text) => {
    received += text;
  });
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", resolve));
  if (hasBody(pieces)) {
    socket.write("HEAD /echo HTTP/1.1\r\nHost: h\r\n\r\n");
    await once(socket, "data");
  }
  for (const piece of pieces) {
    await new Promise((resolve) => socket.write(piece, "latin1", resolve));
    await nextTurn();
  }
  socket.end();
  await closed;
  return received.replace(/^Date: .*/gm, "Date");
}

test(`${CASES} generated streams get the same replies with the lane on and off`, {
  timeout: CASES * 20,
}, async () => {
  const folder = tree({ "f.txt": "file ".repeat(300), "d/": "" });
  const map = {
    "/echo": ({ method, target, path, host, headers, httpVersion }) => ({
      method,
      target,
      path,
      host,
      headers,
      httpVersion,
    }),
    "/stream": () => new Reply(Readable.from(["a", "b"])),
    "/later": () => nextTurn("later"),
    "/shut": { deny: "all" },
  };
  const paths = Object.keys(READERS).map((_, index) => `${folder}/.${index}`);
  for (const [index, start] of Object.values(READERS).entries())
    await start({ config: { listen: `unix:${paths[index]}`, root: folder, map } });

  let inLane = 0;
  for (let done = 0; done < CASES; done += AT_ONCE) {
    const streams = fc
      .sample(stream, { numRuns: AT_ONCE, seed: fc.readConfigureGlobal().seed + done })
      .map(comparable);
    const [slow, ...lanes] = await Promise.all(
      paths.map((path) => Promise.all(streams.map((pieces) => answerTo(path, pieces)))),
    );
    for (const [index, pieces] of streams.entries()) {
      for (const fast of lanes)
        if (fast[index] !== slow[index]) expect(fast[index], JSON.stringify(pieces)).toBe(slow[index]);
      const [head, rest] = pieces[0].split("\r\n\r\n");
      const end = requestLineEnd(head);
      if (rest !== undefined && end > 0 && plainFields(`${head.slice(end)}\r\n\r\n`)) inLane++;
    }
  }
  expect(inLane).toBeGreaterThan(CASES / 5);
});

/** Each is more than a socket's buffer takes at once, or is repeated until it is. No stretch of one is like another. */
const numbered = (size) => Buffer.from(Uint32Array.from({ length: size / 4 }, (_, index) => index).buffer);
const LARGE = {
  "joined.bin": numbered(16_384),
  "whole.bin": numbered(2 ** 20),
  "disk.bin": numbered(5 * 2 ** 20),
};

/** Requests that are sent while earlier replies still wait, by a client that reads in fits. */
const slowVisit = fc.record({
  requests: fc.array(
    fc.record({
      target: fc.constantFrom("/joined.bin", "/whole.bin", "/disk.bin", "/text", "/chunks"),
      field: mostly([""], "Range: bytes=7-900000\r\n", "X_Doubt: 1\r\n"),
      pause: fc.integer({ min: 0, max: 8 }),
    }),
    { minLength: 1, maxLength: 4 },
  ),
  closes: fc.constantFrom("by asking", "its side"),
});

async function readSlowly(address, { requests, closes }) {
  const socket = connect(address).pause();
  const pieces = [];
  const closed = new Promise((resolve, reject) => socket.on("error", reject).on("close", resolve));
  for (const [index, { target, field, pause }] of requests.entries()) {
    const last = index === requests.length - 1 && closes === "by asking" ? "Connection: close\r\n" : "";
    const one = `GET ${target} HTTP/1.1\r\nHost: h\r\n${field}`;
    socket.write(`${`${one}\r\n`.repeat(target === "/joined.bin" ? 40 : 0)}${one}${last}\r\n`);
    await delay(pause);
  }
  if (closes === "its side") socket.end();
  socket.on("data", (piece) => {
    if (pieces.push(piece) % 16 === 0) setTimeout(() => socket.resume(), 1, socket.pause());
  });
  socket.resume();
  await closed;
  const text = Buffer.concat(pieces)
    .toString("latin1")
    .replace(/Date: [^\r]{29}\r\n/g, "");
  return { length: text.length, hash: createHash("sha1").update(text).digest("hex") };
}

test.each(["TCP", "a Unix socket"])(
  "slow readers on %s get the same bytes from partial writes",
  async (kind) => {
    const folder = tree(LARGE);
    const map = {
      "/text": () => "é".repeat(400_000),
      "/chunks": () => new Reply(Readable.from(Array(12).fill(LARGE["whole.bin"].subarray(0, 100_000)))),
    };
    const addresses = [];
    for (const [index, start] of Object.values(READERS).entries()) {
      const path = `${folder}/.${index}`;
      const listen = kind === "TCP" ? 0 : `unix:${path}`;
      const { port } = await start({ config: { listen, root: folder, map } });
      addresses.push(kind === "TCP" ? { port, host: "127.0.0.1" } : { path });
    }
    // A client that has closed its side does not get long to wait, so each file has been read once before.
    const firstVisit = {
      requests: Object.keys(LARGE).map((name) => ({ target: `/${name}`, field: "", pause: 0 })),
      closes: "by asking",
    };
    for (const visit of [
      firstVisit,
      ...fc.sample(slowVisit, { numRuns: 20, seed: fc.readConfigureGlobal().seed }),
    ]) {
      const [slow, ...lanes] = await Promise.all(addresses.map((address) => readSlowly(address, visit)));
      expect(slow.length).toBeGreaterThan(600_000 * visit.requests.length);
      expect(lanes, JSON.stringify(visit)).toEqual([slow, slow]);
    }
  },
);
