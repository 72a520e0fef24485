import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { HttpError, type HttpRequest, type MountContext, Reply } from "plexus-server";
import { markUpgrade } from "../../src/internal.js";
import type { UpgradeListener } from "./apps.js";
import { connectionReset, onFailure } from "./errors.js";
import { type ResponseHead, ResponseReader } from "./response-reader.js";
import type { Peer, VisitorSocket, WriteCallback } from "./socket.js";
import { Tunnel } from "./tunnel.js";

/** What an app may write before the connection is its own: a whole refusal, or its first messages. */
const MOST_BUFFERED = 2 ** 20;

/**
 * An `Upgrade` request to an app. The connection is taken over only once the app has written its 101. Until then
 * the mount's `timeout` runs, and any other response is a reply like the rest, with its own status in the log.
 */
export class Upgrade implements Peer {
  readonly #request: HttpRequest;
  readonly #req: IncomingMessage;
  readonly #socket: VisitorSocket;
  readonly #context: MountContext;
  readonly #reader = new ResponseReader(false);
  #resolve!: (reply: Reply) => void;
  #reject!: (error: unknown) => void;
  #isAnswered = false;
  #held: WriteCallback | undefined;

  constructor(request: HttpRequest, req: IncomingMessage, socket: VisitorSocket, context: MountContext) {
    this.#request = request;
    this.#req = markUpgrade(req);
    this.#socket = socket;
    this.#context = context;
  }

  run(listener: UpgradeListener): Promise<Reply> {
    const socket = this.#socket;
    socket.attach(this);
    this.#request.defer(() => {
      this.#reject(connectionReset());
      socket.destroy();
    });
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      onFailure(
        () => listener(this.#req, socket, Buffer.alloc(0)),
        (error) => this.#fail(error),
      );
    });
  }

  /** Taken at once, as a real socket would, since apps write a refusal and destroy the socket in one breath. */
  write(chunks: Buffer[], done: WriteCallback): void {
    const reader = this.#reader;
    const isFull = this.#socket.bytesWritten > MOST_BUFFERED;
    try {
      reader.push(Buffer.concat(chunks));
      if (reader.head && (reader.head.status === 101 || reader.complete)) this.#answer(reader.head);
      else if (isFull) throw new Error("the app answered an upgrade with no 101 and more than 1 MiB");
    } catch (error) {
      this.#fail(error);
    }
    if (isFull) this.#held = done;
    else done();
  }

  end(): void {
    const { head, unframed } = this.#reader;
    try {
      if (head && unframed) this.#answer(head);
    } catch (error) {
      this.#fail(error);
    }
    this.#reject(new HttpError(400, "The app did not take this upgrade."));
  }

  closed(error: Error | null): void {
    if (error) this.#reject(error);
    this.end();
  }

  #answer(head: ResponseHead): void {
    if (this.#isAnswered) return;
    const { status, fields: headers } = head;
    this.#resolve(
      status === 101
        ? Reply.takeOver((connection, early) => this.#join(head, connection, early))
        : new Reply(Buffer.concat(this.#reader.parts), { status, headers }),
    );
    this.#isAnswered = true;
  }

  #join({ text, fields }: ResponseHead, connection: Duplex, early: Buffer): void {
    const socket = this.#socket;
    const first = Buffer.concat(this.#reader.parts.splice(0));
    connection.write(Buffer.concat([Buffer.from(`${text}\r\n\r\n`, "latin1"), first]));
    const tunnel = new Tunnel(socket, connection);
    if (socket.destroyed) tunnel.closed();
    else if (socket.writableFinished) tunnel.end();
    else if (/^websocket$/i.test(String(fields.upgrade))) tunnel.closeOnDrain(this.#context.draining, first);
    tunnel.open(early);
    this.#held?.();
  }

  #fail(error: unknown): void {
    const { method, target } = this.#request;
    if (this.#isAnswered)
      this.#context.log.error(`${method} ${target}: the app failed after it had answered`, error);
    this.#reject(error);
    this.#socket.destroy();
  }
}
