import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { Reply } from "plexus-server";
import type { Fields } from "./fields.js";

/** How long one side has to finish once the other has. */
const LINGER = 5000;

function switchingProtocols(headers: Fields): string {
  const fields = { ...headers, connection: "upgrade", upgrade: "websocket" };
  const lines = Object.entries(fields).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}\r\n`),
  );
  return `HTTP/1.1 101 Switching Protocols\r\n${lines.join("")}\r\n`;
}

function relay(from: Duplex, to: Duplex): void {
  const finish = (): void => {
    to.end();
    setTimeout(() => to.destroy(), LINGER).unref();
  };
  from.on("error", () => to.destroy());
  if (from.destroyed || from.readableEnded) finish();
  else from.on("end", finish).on("close", finish).pipe(to);
}

/** Passes on the upstream's 101, and from then on every byte, both ways. */
export function tunnel(headers: Fields, upstream: Socket, signal: AbortSignal): Reply {
  const abandon = (): void => void upstream.destroy();
  if (signal.aborted) abandon();
  else signal.addEventListener("abort", abandon);
  return Reply.takeOver((visitor, head) => {
    signal.removeEventListener("abort", abandon);
    visitor.write(switchingProtocols(headers), "latin1");
    upstream.write(head);
    relay(visitor, upstream);
    relay(upstream, visitor);
  });
}
