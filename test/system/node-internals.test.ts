// What Plexus needs of Node's undocumented parts. The transport's are held by the tests of HTTP/1 and TLS.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import {
  addressOf,
  adoptDescriptor,
  bindOnly,
  bytesFlushed,
  holdDatagrams,
} from "../../src/system/process/node-internals.ts";
import { rawSocket } from "../support/client.ts";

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
