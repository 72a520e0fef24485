// One request and its answer, on one connection to one member.
import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { transientCode } from "../../src/internal.js";
import type { Connection, ConnectionUser } from "./connection.js";
import { describeFailure, UpstreamFault } from "./faults.js";
import { type Fields, mayIgnoreBody } from "./fields.js";
import { type Head, MalformedResponse } from "./head.js";
import { ResponseParser } from "./parser.js";
import type { Pool } from "./pool.js";
import type { Upload } from "./upload.js";

export interface Answer {
  readonly head: Head;
  /** Most answers arrive whole. After a 101 this is empty. */
  readonly body: Buffer | Readable;
  readonly length: number | undefined;
  /** For a stream, a function to call at its end. */
  readonly trailers: Fields | (() => Fields | undefined) | undefined;
  /** After a 101: the connection. */
  readonly switched: Socket | undefined;
}

/** What an exchange needs of the one who asks. */
export interface Caller {
  readonly method: string;
  readonly upload: Upload | undefined;
  readonly mayRepeat: boolean;
  /** Whether the request could go to another member, were this one to fail in mid-answer. */
  readonly hasFallback: boolean;
  onInterim(head: Head): void;
  /** The connection is free or closed. Called once, and only after an answer was given. */
  onEnd(error: unknown): void;
}

/** While another member could take over, an answer up to this size waits for its end before the visitor sees any. */
const LARGEST_HELD = 256 * 1024;
/** One of no declared length may be meant to arrive bit by bit, so it waits less. */
const HOLD_MS = { sized: 1000, unsized: 100 };
const NOTHING = Buffer.alloc(0);

/** Events may be far apart, and none may be held back. */
const isEventStream = (head: Head | undefined): boolean =>
  /^text\/event-stream/i.test(String(head?.fields["content-type"]));

export class Exchange implements ConnectionUser {
  /** Rejects with an `UpstreamFault` if the member is to blame. */
  readonly answer: Promise<Answer>;
  /** Whether the upstream may have seen any of the request. */
  isSent = false;
  readonly #pool: Pool;
  readonly #connection: Connection;
  readonly #requestHead: string;
  readonly #caller: Caller;
  readonly #parser: ResponseParser;
  #resolve!: (answer: Answer) => void;
  #reject!: (error: unknown) => void;
  #received = 0;
  #holding: NodeJS.Timeout | undefined;
  #stream: Readable | undefined;
  #isOver = false;

  constructor(pool: Pool, connection: Connection, requestHead: string, caller: Caller) {
    this.#pool = pool;
    this.#connection = connection;
    this.#requestHead = requestHead;
    this.#caller = caller;
    this.#parser = new ResponseParser(caller.method, (head) => caller.onInterim(head));
    this.answer = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    connection.user = this;
    if (connection.isConnected) this.onConnect();
  }

  /** Breaks off, unless it is over. */
  fail(error: unknown): void {
    if (this.#isOver) return;
    this.#leave();
    this.#connection.close();
    if (!this.#stream) this.#reject(error);
    else {
      this.#stream.destroy(error as Error);
      this.#caller.onEnd(error);
    }
  }

  onConnect(): void {
    this.isSent = true;
    this.#connection.touch();
    this.#connection.socket.write(this.#requestHead, "latin1");
    this.#caller.upload?.sendOn(this.#connection);
  }

  onDrain(): void {
    this.#connection.touch();
    this.#caller.upload?.resume();
  }

  onData(bytes: Buffer): void {
    const parser = this.#parser;
    let used: number;
    this.#received += bytes.length;
    try {
      used = parser.push(bytes);
    } catch (error) {
      // These may be left over from the last answer, such as a body after the head of a HEAD.
      const kind = !parser.head && this.#wasKept ? "stale" : "broken";
      if (kind === "stale") this.#pool.member.sendsStrayBytes = true;
      this.fail(error instanceof MalformedResponse ? this.#fault(kind, error.message) : error);
      return;
    }
    const { head } = parser;
    if (!head) return;
    if (head.status === 101) {
      this.#leave();
      this.#giveWhole(head, this.#connection.detach(bytes.subarray(used)));
    } else if (this.#isFarewell(head)) this.fail(this.#fault("stale", "closed a kept connection with a 408"));
    else if (parser.state === "done") {
      if (used < bytes.length) this.#pool.member.sendsStrayBytes = true;
      this.#complete(head, used === bytes.length);
    } else if (!this.#holds(head)) this.#flow(head);
  }

  onSilence(): void {
    const { socket, isConnected } = this.#connection;
    const { connect, silence } = this.#pool.member.timeouts;
    // The server's own timeouts watch over a visitor who is slow to send or to read.
    const awaitsUpload = this.#caller.upload?.hasEnded === false && socket.writableLength === 0;
    if (!isConnected) this.fail(this.#fault("silent", `took no connection within ${connect} ms`));
    else if (!awaitsUpload && !socket.isPaused() && !isEventStream(this.#parser.head))
      this.fail(this.#fault("silent", `was silent for ${silence} ms; raise \`timeout\` if it needs longer`));
  }

  onClose(error: Error | undefined): void {
    const { head, state } = this.#parser;
    // To close with an upload unread is to reset, so that is how a refusal ends.
    const isRefusal = head !== undefined && head.status >= 400 && this.#caller.upload !== undefined;
    if (head && state === "until close" && (!error || isRefusal)) this.#complete(head, false);
    else if (transientCode(error)) this.fail(error);
    else {
      const isStale = this.#received === 0 && this.#wasKept;
      this.fail(this.#fault(isStale ? "stale" : "broken", describeFailure(error)));
    }
  }

  get #wasKept(): boolean {
    return this.#connection.idleUntil !== undefined;
  }

  #fault(kind: UpstreamFault["kind"], what: string): UpstreamFault {
    return new UpstreamFault(this.#pool.member, kind, what);
  }

  #leave(): void {
    this.#isOver = true;
    clearTimeout(this.#holding);
    this.#caller.upload?.stop();
  }

  /** Some servers send a 408 as they close an idle connection, and it can cross a request. */
  #isFarewell({ status }: Head): boolean {
    return status === 408 && this.#wasKept && !this.#stream && this.#caller.mayRepeat;
  }

  #holds(head: Head): boolean {
    const { length } = this.#parser;
    if (this.#stream || !this.#caller.hasFallback) return false;
    if ((length ?? this.#received) > LARGEST_HELD || isEventStream(head)) return false;
    this.#holding ??= setTimeout(
      () => this.#flow(head),
      length === undefined ? HOLD_MS.unsized : HOLD_MS.sized,
    );
    return true;
  }

  /** Passes on what has come of a body that is not whole yet. */
  #flow(head: Head): void {
    const stream = this.#stream ?? this.#giveStream(head);
    const { pieces } = this.#parser;
    if (pieces.length > 0 && !stream.push(this.#takeBody())) this.#connection.socket.pause();
  }

  #takeBody(): Buffer {
    const { pieces } = this.#parser;
    return pieces.length > 1 ? Buffer.concat(pieces.splice(0)) : (pieces.pop() ?? NOTHING);
  }

  #giveStream(head: Head): Readable {
    const parser = this.#parser;
    const body = new Readable({
      read: () => {
        if (this.#isOver) return;
        this.#connection.touch();
        this.#connection.socket.resume();
      },
      destroy: (error, done) => {
        this.fail(error);
        done(error);
      },
    });
    clearTimeout(this.#holding);
    this.#stream = body.on("error", () => {});
    const trailers = parser.isChunked ? () => parser.trailers : undefined;
    this.#resolve({ head, body, length: parser.length, trailers, switched: undefined });
    return body;
  }

  #giveWhole(head: Head, switched?: Socket): void {
    const { length, trailers } = this.#parser;
    this.#resolve({ head, body: this.#takeBody(), length, trailers, switched });
    this.#caller.onEnd(undefined);
  }

  /** A connection is kept only if both messages ended where they should. */
  #complete(head: Head, endsCleanly: boolean): void {
    const connection = this.#connection;
    const { upload, method } = this.#caller;
    const mayBeUnread = upload !== undefined && (!upload.hasEnded || mayIgnoreBody(method));
    // A body that comes all the same, and late, could pass for the next visitor's answer.
    const mayGetBody = this.#parser.isBodiless && this.#pool.member.sendsStrayBytes;
    // Not `writableLength`: over TLS it still counts a write that the upstream has already answered.
    const isSpent = !endsCleanly || mayBeUnread || mayGetBody || connection.socket.writableNeedDrain;
    this.#leave();
    if (isSpent || !connection.isUsable || !this.#parser.keepsAlive) connection.close();
    else this.#pool.keep(connection, head.fields["keep-alive"]);
    if (!this.#stream) this.#giveWhole(head);
    else {
      if (this.#parser.pieces.length > 0) this.#stream.push(this.#takeBody());
      this.#stream.push(null);
      this.#caller.onEnd(undefined);
    }
  }
}
