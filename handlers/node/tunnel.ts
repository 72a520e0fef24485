import type { Duplex } from "node:stream";
import { onDrain } from "../../src/internal.js";
import { FrameTracker, GOING_AWAY } from "./frames.js";
import type { Peer, VisitorSocket, WriteCallback } from "./socket.js";

/** How long the visitor has to take the last bytes, or to answer a close frame. */
const LINGER_MS = 5000;

/** Joins an app's socket to the visitor's connection, once the protocol has been switched. */
export class Tunnel implements Peer {
  readonly #socket: VisitorSocket;
  readonly #connection: Duplex;
  #frames: FrameTracker | undefined;
  #state: "open" | "leaving" | "left" = "open";

  constructor(socket: VisitorSocket, connection: Duplex) {
    this.#socket = socket;
    this.#connection = connection;
    socket.attach(this);
    connection.on("error", () => connection.destroy()).on("close", () => socket.destroy());
  }

  /** Starts to pass on what the visitor sends. `early` came behind its request. */
  open(early: Buffer): void {
    const [socket, connection] = [this.#socket, this.#connection];
    const onData = (chunk: Buffer): void => {
      socket.received(chunk.length);
      if (!socket.destroyed && !socket.push(chunk)) connection.pause();
    };
    connection
      .on("data", onData)
      .on("end", () => socket.push(null))
      .resume();
    if (early.length > 0) onData(early);
  }

  /** From here on the app's bytes are WebSocket frames. An app cannot know of a reload, so this closes for it. */
  closeOnDrain(draining: AbortSignal, sentSoFar: Buffer): void {
    this.#frames = new FrameTracker();
    this.#frames.push(sentSoFar);
    const leave = (): void => {
      this.#state = "leaving";
      this.#sayGoodbye();
    };
    this.#connection.once("close", onDrain(draining, leave));
  }

  write(chunks: Buffer[], done: WriteCallback): void {
    const connection = this.#connection;
    // Nothing may follow a close frame, not even the app's answer to the visitor's.
    if (this.#state === "left") {
      done();
      return;
    }
    connection.cork();
    for (const [index, chunk] of chunks.entries()) {
      this.#frames?.push(chunk);
      connection.write(chunk, index === chunks.length - 1 ? done : undefined);
    }
    connection.uncork();
    this.#sayGoodbye();
  }

  read(): void {
    this.#connection.resume();
  }

  end(): void {
    this.#connection.end();
  }

  closed(): void {
    const connection = this.#connection;
    if (connection.writableFinished) connection.destroy();
    if (connection.destroyed) return;
    connection.once("finish", () => connection.destroy()).end();
    this.#linger();
  }

  #sayGoodbye(): void {
    if (this.#state !== "leaving" || !this.#frames?.isBetweenFrames || !this.#connection.writable) return;
    this.#state = "left";
    this.#connection.write(GOING_AWAY);
    this.#linger();
  }

  #linger(): void {
    const timer = setTimeout(() => this.#connection.destroy(), LINGER_MS).unref();
    this.#connection.once("close", () => clearTimeout(timer));
  }
}
