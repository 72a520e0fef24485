// The lane may not change one answer. PLEXUS_LANE_CASES sets how many streams are tried.
import { connect } from "node:net";
import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { Reply } from "plexus-server";
import { expect, test } from "vitest";
import { plainFields, requestLineEnd } from "../../src/transport/lane-grammar.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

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

async function answerTo(path, pieces) {
  const socket = connect(path).setEncoding("latin1");
  let received = "";
  socket.on("data", (text) => {
    received += text;
  });
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", resolve));
  for (const piece of pieces) {
    await new Promise((resolve) => socket.write(piece, "latin1", resolve));
    await nextTurn();
  }
  socket.end();
  await closed;
  return received.replace(/^Date: .*/gm, "Date");
}

/**
 * Once a request with a body is cut in two, whether it is answered before its body is in, and so whether the
 * connection closes, is a matter of timing on either parser. Such streams are compared when sent whole.
 */
const comparable = (pieces) =>
  /content-length: 2|chunked/i.test(pieces.join("")) ? [pieces.join("")] : pieces;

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
  const [on, off] = [`${folder}/.on`, `${folder}/.off`];
  await serveSite({ config: { listen: `unix:${on}`, root: folder, map, fastLane: true } });
  await serveSite({ config: { listen: `unix:${off}`, root: folder, map, fastLane: false } });

  let inLane = 0;
  for (let done = 0; done < CASES; done += AT_ONCE) {
    const streams = fc
      .sample(stream, { numRuns: AT_ONCE, seed: fc.readConfigureGlobal().seed + done })
      .map(comparable);
    const [fast, slow] = await Promise.all(
      [on, off].map((path) => Promise.all(streams.map((pieces) => answerTo(path, pieces)))),
    );
    for (const [index, pieces] of streams.entries()) {
      if (fast[index] !== slow[index]) expect(fast[index], JSON.stringify(pieces)).toBe(slow[index]);
      const [head, rest] = pieces[0].split("\r\n\r\n");
      const end = requestLineEnd(head);
      if (rest !== undefined && end > 0 && plainFields(`${head.slice(end)}\r\n\r\n`)) inLane++;
    }
  }
  expect(inLane).toBeGreaterThan(CASES / 5);
});
