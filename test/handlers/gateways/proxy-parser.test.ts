import http from "node:http";
import { Duplex } from "node:stream";
import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { expect, test } from "vitest";
import { MalformedResponse } from "../../../handlers/proxy/head.ts";
import { ResponseParser } from "../../../handlers/proxy/parser.ts";

/** What the parser makes of `text`, given in pieces of `size` bytes. */
function parse(text: string, size = text.length, method = "GET") {
  const interims: number[] = [];
  const parser = new ResponseParser(method, ({ status }) => interims.push(status));
  const bytes = Buffer.from(text, "latin1");
  let used = 0;
  for (let at = 0; at < bytes.length; at += size) used += parser.push(bytes.subarray(at, at + size));
  const { head, trailers = {}, state, keepsAlive } = parser;
  const body = Buffer.concat(parser.pieces).toString("latin1");
  return { ...head, interims, body, trailers, state, keepsAlive, rest: text.slice(used) };
}

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

test.each([
  [`${OK}Content-Length: 2\r\n\r\nokay`, { body: "ok", rest: "ay", keepsAlive: true }],
  [`${OK}\r\nall`, { body: "all", state: "until close", keepsAlive: false }],
  [`${OK}Connection: a, Close\r\nContent-Length: 0\r\n\r\n`, { state: "done", keepsAlive: false }],
  ["HTTP/1.0 204\r\n\r\n", { status: 204, state: "done", keepsAlive: false }],
  ["HTTP/1.0 204 \r\nConnection: Keep-Alive\r\n\r\n", { keepsAlive: true }],
  ["HTTP/1.1 304 Same\r\nContent-Length: 9\r\n\r\n", { state: "done", keepsAlive: true }],
  ["\r\nHTTP/1.1 200 OK\nContent-Length: 1\n\na", { body: "a", state: "done" }],
  [`HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 103 Hints\r\n\r\n${OK}\r\n`, { interims: [100, 103], status: 200 }],
  [`${OK}A : 1 \r\nB: 2\r\n\t3\r\na:\xc3\xa0\r\n\r\n`, { fields: { a: ["1", "\xc3\xa0"], b: "2 3" } }],
  [`${OK}Constructor: 1\r\n__proto__: 2\r\n__proto__: 3\r\n\r\n`, { fields: { constructor: "1" } }],
  [`${CHUNKED}01;a="b"\r\na\r\n0\r\nSum: 1\r\n\r\nmore`, { body: "a", trailers: { sum: "1" }, rest: "more" }],
  [`${CHUNKED}1\r\na\r\n0\r\n`, { state: "trailers", keepsAlive: false }],
])("%j is read, whole or byte by byte", (text, expected) => {
  expect(parse(text)).toMatchObject(expected);
  expect(parse(text, 1)).toEqual(parse(text));
});

test("the answer to a HEAD ends with its head", () => {
  expect(parse(`${CHUNKED}0\r\n\r\n`, 99, "HEAD")).toMatchObject({ state: "done", rest: "0\r\n\r\n" });
});

test.each([
  ["another protocol's greeting", "SSH-2.0-OpenSSH\r\n"],
  ["another version", "HTTP/2 200\r\n\r\n"],
  ["a long status", "HTTP/1.1 2000 OK\r\n\r\n"],
  ["a line with no colon", `${OK}A\r\n\r\n`],
  ["a fold with no field", `${OK} A: 1\r\n\r\n`],
  ["a bare CR", `${OK}A: 1\rB: 2\r\n\r\n`],
  ["a NUL", `${OK}A: \0\r\n\r\n`],
  ["two lengths", `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\n`],
  ["a signed length", `${OK}Content-Length: +1\r\n\r\n`],
  ["chunks twice", `${OK}Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n`],
  ["a size that is no number", `${CHUNKED}0x1\r\n`],
  ["a size beyond counting", `${CHUNKED}${"f".repeat(16)}\r\n`],
  ["a size with a bare LF", `${CHUNKED}1\na\r\n`],
  ["a chunk that overruns", `${CHUNKED}1\r\nab\r\n`],
  ["an endless head", OK + "A: 1\r\n".repeat(11_000)],
  ["an endless extension", `${CHUNKED}1;${"a".repeat(66_000)}`],
  ["endless trailers", `${CHUNKED}0\r\n${"A: 1\r\n".repeat(11_000)}`],
])("%s is refused", (_, text) => {
  for (const size of [text.length, 7]) expect(() => parse(text, size)).toThrow(MalformedResponse);
});

const lines = fc
  .array(fc.tuple(fc.constantFrom("X-A", "x-a", "X-B"), fc.stringMatching(/^[ \t!-~\xa0\xe9]{0,8}$/)), {
    maxLength: 4,
  })
  .map((fields) => fields.map(([name, value]) => `${name}:${value}\r\n`).join(""));
const content = fc.array(fc.constantFrom("a", "\r\n", "0\r\n\r\n", "HTTP/1.1 200 OK\r\n", "\xff\0"), {
  maxLength: 4,
});
const responses = fc.tuple(lines, content, fc.option(lines)).map(([fields, pieces, trailers]) => {
  if (trailers === null)
    return `${OK}${fields}Content-Length: ${pieces.join("").length}\r\n\r\n${pieces.join("")}`;
  const chunks = pieces.map((piece) => `${piece.length.toString(16)}\r\n${piece}\r\n`).join("");
  return `${OK}${fields}Transfer-Encoding: chunked\r\n\r\n${chunks}0\r\n${trailers}\r\n`;
});

async function parseWithNode(text: string) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    const request = http.get({ createConnection: () => socket }, resolve).on("error", reject);
    request.on("finish", () => socket.push(text, "latin1"));
  });
  const body = (await buffer(response)).toString("latin1");
  return { body, fields: { ...response.headersDistinct }, trailers: { ...response.trailersDistinct } };
}

const distinct = (fields = {}) =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, [value].flat()]));

test("a response is read as node:http reads it, however it is split", () =>
  fc.assert(
    fc.asyncProperty(responses, fc.integer({ min: 1, max: 80 }), async (text, size) => {
      const { body, fields, trailers, rest } = parse(`${text}next`, size);
      expect({ body, fields: distinct(fields), trailers: distinct(trailers) }).toEqual(
        await parseWithNode(text),
      );
      expect(rest).toBe("next");
    }),
  ));

test("a damaged response is refused, or gives only fields that can be sent on", () => {
  const damage = fc.constantFrom("", "\r", "\n", "\0", " ", ":", "9", "\x7f");
  fc.assert(
    fc.property(responses, fc.nat(), damage, (text, at, byte) => {
      let read: ReturnType<typeof parse>;
      try {
        read = parse(text.slice(0, at % text.length) + byte + text.slice((at % text.length) + 1));
      } catch (error) {
        return void expect(error).toBeInstanceOf(MalformedResponse);
      }
      for (const [name, value] of [...Object.entries(read.fields ?? {}), ...Object.entries(read.trailers)]) {
        http.validateHeaderName(name);
        http.validateHeaderValue(name, String(value));
      }
    }),
  );
});
