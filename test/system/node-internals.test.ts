// What Plexus needs of Node's undocumented parts. The transport's are held by the tests of HTTP/1 and TLS,
// and test/transport/fallbacks.test.ts takes them away.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { IncomingMessage } from "node:http";
import http2 from "node:http2";
import net, { createServer } from "node:net";
import { PassThrough, Writable } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import {
  addressOf,
  adoptDescriptor,
  BareStream,
  bindOnly,
  bytesFlushed,
  forgetPause,
  hasBareStreams,
  hasSocketBeneath,
  holdDatagrams,
  isReset,
  respondAgain,
  respondAndPack,
  setRawHeaders,
  surviveWriteErrors,
  unblockPipe,
} from "../../src/system/process/node-internals.ts";
import { rawSocket, request2, session2 } from "../support/client.ts";
import { startPlexus } from "../support/plexus.ts";

test("a handle binds without listening, and shows a taken port when asked for its address", async () => {
  const handle = bindOnly("127.0.0.1", 0);
  const { port } = addressOf(handle);
  await expect(rawSocket(port)).rejects.toThrow("ECONNREFUSED");
  const server = createServer((socket) => socket.on("error", () => {}).end("hi")).listen(handle);
  await once(server, "listening");
  const client = await rawSocket(port);
  client.socket.write("12345");
  expect(bytesFlushed(client.socket)).toBe(5);
  expect(() => addressOf(bindOnly("127.0.0.1", port))).toThrow("EADDRINUSE");
  server.close();
});

test("a UDP socket can be held, and is not taken for a stream", async () => {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const { fd } = holdDatagrams(socket);
  expect(fd).toBeGreaterThan(2);
  expect(adoptDescriptor(fd)).toBeUndefined();
  socket.close();
});

test("this Node has bare streams, and one that lacks any part of them or refuses has none", () => {
  expect(hasBareStreams()).toBe(true);
  const real = process.binding.bind(process);
  const binding = vi.spyOn(process, "binding");
  onTestFinished(() => binding.mockRestore());
  const refuse = () => {
    throw new Error("Access to this API has been restricted");
  };
  const lacks = [
    refuse,
    (name) => (name === "pipe_wrap" ? {} : real(name)),
    (name) => (name === "tcp_wrap" ? { ...real(name), TCP: class {} } : real(name)),
  ];
  for (const lacking of lacks) {
    binding.mockImplementation(lacking);
    expect(hasBareStreams()).toBe(false);
  }
});

test("a worker serves where every deprecation throws, and leaves them on for its handlers", async () => {
  const server = await startPlexus({
    env: { NODE_OPTIONS: "--pending-deprecation --throw-deprecation" },
    files: { "state.cjs": "module.exports = () => ({ quiet: Boolean(process.noDeprecation) });" },
    config: { map: { "/state": "./state.cjs" } },
  });
  expect((await server.get("/state")).json()).toEqual({ quiet: false });
  expect(server.log()).not.toContain("Deprecation");
});

test("there are bare streams under --no-deprecation too, which makes its setting read-only", () => {
  Object.defineProperty(process, "noDeprecation", { value: true, writable: false, configurable: true });
  onTestFinished(() => void Reflect.deleteProperty(process, "noDeprecation"));
  expect(hasBareStreams()).toBe(true);
});

test("a socket made from a bare stream names its peer after it has closed", async () => {
  expect(hasBareStreams()).toBe(true);
  const handle = bindOnly("127.0.0.1", 0);
  onTestFinished(() => handle.close());
  const accepted = new Promise((resolve, reject) => BareStream.accept(handle, 1, resolve, reject));
  const { localPort } = (await rawSocket(addressOf(handle).port)).socket;
  const socket = (await accepted).toSocket();
  await once(socket.destroy(), "close");
  expect([socket.remoteAddress, socket.remotePort]).toEqual(["127.0.0.1", localPort]);
});

test("a handle that cannot listen is closed", () => {
  const first = bindOnly("127.0.0.1", 0);
  onTestFinished(() => first.close());
  const second = bindOnly("127.0.0.1", addressOf(first).port);
  BareStream.accept(first, 1, vi.fn(), vi.fn());
  expect(() => BareStream.accept(second, 1, vi.fn(), vi.fn())).toThrow("EADDRINUSE");
  expect(second.fd).toBeLessThan(0);
});

test("without the parser's method, a request gets the same fields", () => {
  const raw = ["Host", "a", "X", "1", "x", "2", "Cookie", "a=1", "cookie", "b=2", "Set-Cookie", "c"];
  const [byNode, byHand] = [{}, { _addHeaderLines: undefined }].map((lack) => {
    const message = Object.assign(new IncomingMessage(new net.Socket()), lack);
    setRawHeaders(message, raw);
    return [message.rawHeaders, message.headers, message.headersDistinct];
  });
  expect(byNode[1]).toEqual({ host: "a", x: "1, 2", cookie: "a=1; b=2", "set-cookie": ["c"] });
  expect(byHand).toEqual(byNode);
});

test("a paused socket whose state cannot be set flows all the same once it has a listener", async () => {
  const socket = new PassThrough().pause().end("early");
  Object.defineProperty(socket, "readableFlowing", { get: () => false });
  forgetPause(socket);
  expect(String(await once(socket, "data"))).toBe("early");
});

test("a socket that cannot write several pieces at once still survives a failed write", async () => {
  const socket = new Writable({ write: (chunk, _, done) => done(new Error(chunk)) });
  const noted = [];
  surviveWriteErrors(socket, ({ message }) => noted.push(message));
  socket.cork();
  socket.write("a");
  await once(socket.end("b"), "finish");
  expect(noted).toEqual(["a", "b"]);
});

test("a Node that cannot hold datagrams is named", () => {
  expect(() => holdDatagrams({})).toThrow(`Node ${process.version} cannot hold a UDP socket`);
});

test("this Node traces a TLS socket to its connection", () => {
  expect(hasSocketBeneath()).toBe(true);
});

test("a handle that cannot name its peer shows no reset, and one that has no mode is left alone", () => {
  expect(isReset({ _handle: { getpeername: () => -107 } })).toBe(true);
  expect(isReset({ _handle: {} })).toBe(false);
  const setBlocking = vi.fn();
  for (const _handle of [undefined, {}, { setBlocking }]) unblockPipe({ _handle });
  expect(setBlocking.mock.calls).toEqual([[false]]);
});

test("without a handle's counts, flushed bytes are those of the writes that are through", () => {
  expect(bytesFlushed({ _handle: {}, bytesWritten: 9, writableLength: 4 })).toBe(5);
});

test("a Node that cannot bind without listening is named", () => {
  const create = net._createServerHandle;
  onTestFinished(() => void Object.assign(net, { _createServerHandle: create }));
  net._createServerHandle = undefined;
  expect(() => bindOnly("127.0.0.1", 0)).toThrow(`Node ${process.version} cannot bind`);
});

test("an HTTP/2 head that was packed once is sent again on other streams and sessions", async () => {
  const headers = { ":status": 203, date: "then", "set-cookie": ["a=1", "b=2"], "x-name": "\xe9" };
  const repeats = [];
  let packed: object | undefined;
  const server = http2.createServer().on("stream", (stream) => {
    repeats.push(packed !== undefined);
    if (packed) respondAgain(stream, packed);
    else packed = respondAndPack(stream, headers);
    stream.end(`sent: ${stream.headersSent}`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const [one, other] = [0, 1].map(() => session2(`http://127.0.0.1:${server.address().port}`));
  for (const session of [one, one, other])
    expect(await request2(session, "/")).toMatchObject({ headers, text: "sent: true" });
  expect(repeats).toEqual([false, true, true]);
});

test("a stream that is built otherwise responds all the same, and nothing is packed", () => {
  const stream = { respond: vi.fn() };
  expect(respondAndPack(stream, { ":status": 200 })).toBeUndefined();
  expect(stream.respond.mock.calls).toEqual([[{ ":status": 200 }]]);
});
