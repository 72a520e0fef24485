import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { HttpError } from "../http/error.js";
import { listMembers } from "../http/fields.js";
import { attempt } from "../http/maybe.js";
import { Reply } from "../http/reply.js";
import { type HttpRequest, isSameOrigin } from "../http/request.js";
import { runtimeOf } from "../site/runtime-of.js";
import { onDrain } from "./on-drain.js";

export interface WebSocketOptions {
  /** Other sites whose pages may connect, such as `https://app.example.org`, or `"*"` for all. */
  origins?: readonly string[] | "*";
  /** The subprotocols on offer, best first. */
  protocols?: readonly string[];
  /** The largest message in bytes, 1 MiB unless given. A larger one closes the socket with 1009. */
  messageSize?: number;
  /** Milliseconds between pings, 30,000 unless given. A peer silent from one to the next is dropped. 0 sends none. */
  heartbeat?: number;
}

// RFC 6455 §7.4.1.
const GOING_AWAY = 1001;
const INTERNAL_ERROR = 1011;

/** How long a peer has to answer a close frame, so that a dead one cannot hold up a drain. */
const CLOSE_TIMEOUT = 5000;

/** For when `ws` cannot be loaded, by which time the connection has been taken over. */
const UNAVAILABLE =
  "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 1\r\nContent-Length: 0\r\nConnection: close\r\n\r\n";

/** RFC 6455 §4.2.1. `ws` checks the key and the version. */
function isHandshake({ method, httpVersion, headers }: HttpRequest): boolean {
  return (
    method === "GET" &&
    httpVersion === "1.1" &&
    headers.upgrade?.toLowerCase() === "websocket" &&
    listMembers(headers.connection).includes("upgrade")
  );
}

function isWelcome(request: HttpRequest, origins: readonly string[] | "*"): boolean {
  if (origins === "*" || isSameOrigin(request)) return true;
  const origin = request.headers.origin?.toLowerCase();
  return origins.some((listed) => listed.toLowerCase().replace(/\/$/, "") === origin);
}

/** Runs each of the socket's listeners through `guard`. An `error` with no listener is dropped: `ws` closes too. */
function guardListeners(socket: WebSocket, guard: (work: () => unknown) => void): void {
  socket.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    const listeners = socket.rawListeners(event);
    for (const listener of listeners) guard(() => listener.apply(socket, values));
    return listeners.length > 0;
  };
}

/** Any byte is a sign of life, since a pong can be stuck behind a long message. */
function dropWhenSilent(socket: WebSocket, connection: Duplex, interval: number): void {
  let heard = true;
  connection.on("data", () => {
    heard = true;
  });
  const timer = setInterval(() => {
    if (!heard && !socket.isPaused) return socket.terminate();
    heard = false;
    socket.ping();
  }, interval);
  connection.once("close", () => clearInterval(timer));
}

/**
 * Accepts a WebSocket and gives it to `onOpen`. Throws a 426 for a plain request and a 403 for another site's page.
 * If `onOpen` or a listener on the socket fails, that is logged and the socket closes with 1011.
 */
export function webSocket(
  request: HttpRequest,
  onOpen: (socket: WebSocket) => unknown,
  { origins = [], protocols = [], messageSize = 1024 * 1024, heartbeat = 30_000 }: WebSocketOptions = {},
): Reply {
  if (!isHandshake(request)) {
    throw new HttpError(426, "This address takes WebSocket connections.", {
      headers: { upgrade: "websocket" },
    });
  }
  if (!isWelcome(request, origins)) {
    throw new HttpError(403, "Pages of another site may not open this WebSocket, unless `origins` lists it.");
  }
  const { draining, log } = runtimeOf(request);

  function open(socket: WebSocket, connection: Duplex): void {
    const guard = (work: () => unknown): unknown =>
      attempt(work, (error) => {
        log.error(`the WebSocket handler at ${request.path} failed`, error);
        socket.close(INTERNAL_ERROR);
      });
    guardListeners(socket, guard);
    if (heartbeat > 0) dropWhenSilent(socket, connection, heartbeat);
    guard(() => onOpen(socket));
    connection.once(
      "close",
      onDrain(draining, () => socket.close(GOING_AWAY)),
    );
  }

  return Reply.takeOver(async (connection, head) => {
    connection.on("error", () => connection.destroy());
    const { WebSocketServer } = await import("ws").catch(async (error) => {
      await new Promise<void>((resolve) => connection.end(UNAVAILABLE, resolve));
      throw error;
    });
    const settings = {
      noServer: true,
      clientTracking: false,
      maxPayload: messageSize,
      closeTimeout: CLOSE_TIMEOUT,
      handleProtocols: (offered: Set<string>) => protocols.find((name) => offered.has(name)) ?? false,
    };
    // These are all that `ws` reads of a request, given the settings above.
    const handshake = { method: request.method, headers: request.headers } as IncomingMessage;
    new WebSocketServer(settings).handleUpgrade(handshake, connection, head, (socket) =>
      open(socket, connection),
    );
  });
}
