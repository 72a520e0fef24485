// A FastCGI backend for tests. It shares no code with the handler.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import net from "node:net";
import { PassThrough } from "node:stream";
import { listening } from "./support.ts";

export const [END, STDOUT, STDERR] = [3, 6, 7];
export const TEXT = "Content-Type: text/plain\r\n\r\n";

export function record(type, content, padding = 0) {
  const bytes = Buffer.from(content);
  const header = Buffer.of(1, type, 0, 1, bytes.length >> 8, bytes.length & 255, padding, 0);
  return Buffer.concat([header, bytes, Buffer.alloc(padding)]);
}

export const ending = (protocolStatus = 0) => record(END, [0, 0, 0, 0, protocolStatus, 0, 0, 0]);

/** As in PHP, a pair must lie within one record. */
function readPairs(content, env) {
  for (let at = 0; at < content.length; ) {
    const lengths = [0, 1].map(() => {
      const isLong = content[at] > 127;
      at += isLong ? 4 : 1;
      return isLong ? content.readUInt32BE(at - 4) - 2 ** 31 : content[at - 1];
    });
    const [name, value] = lengths.map((length) => {
      at += length;
      return content.toString("utf8", at - length, at);
    });
    env[name] = value;
  }
}

/** A server that calls `script` with each request, once its variables have come. */
export function backendServer(script) {
  return net.createServer((socket) => {
    const stdin = new PassThrough({ highWaterMark: 2 ** 30 });
    const call = {
      socket,
      stdin,
      env: {},
      closed: new Promise((resolve) => socket.on("close", resolve)),
      print: (text) => socket.write(record(STDOUT, text, 3)),
      end: (text = "") => socket.end(Buffer.concat([record(STDOUT, text), ending()])),
    };
    let unread = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      while (unread.length >= 8 && unread.length >= 8 + unread.readUInt16BE(4) + unread[6]) {
        const [type, content] = [unread[1], unread.subarray(8, 8 + unread.readUInt16BE(4))];
        unread = unread.subarray(8 + content.length + unread[6]);
        if (type === 4 && content.length > 0) readPairs(content, call.env);
        else if (type === 4) script(call);
        else if (type === 5 && content.length > 0) stdin.write(content);
        else if (type === 5) stdin.end();
      }
    });
  });
}

/** The `to` of a backend that lasts as long as the test. */
export const startBackend = async (script) => `127.0.0.1:${await listening(backendServer(script))}`;

/** The `to` of a backend that lasts as long as the process, and answers with the text of the script's file. */
export async function lastingBackend() {
  const server = backendServer(({ env, end }) => end(TEXT + readFileSync(env.SCRIPT_FILENAME)));
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `127.0.0.1:${server.address().port}`;
}
