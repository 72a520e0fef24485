import type { Readable, Writable } from "node:stream";
import { spool } from "./spool.js";

interface Watcher {
  onProgress(): void;
  /** The input cannot be whole. The program must be stopped, or it would take a part for all of it. */
  onFailure(error: unknown): void;
}

/** A request's body on its way to a program's standard input. */
export class ProgramInput {
  readonly #body: Readable;
  readonly #stdin: Writable;
  readonly #watcher: Watcher;
  #received: Promise<void> | undefined;

  constructor(body: Readable, stdin: Writable, watcher: Watcher) {
    this.#body = body;
    this.#stdin = stdin;
    this.#watcher = watcher;
    body.on("error", this.#fail);
    // A program need not read its input (RFC 3875 §4.2). What it leaves is dropped, so the visitor can finish sending.
    const dropRest = (): void => void body.unpipe(stdin).resume();
    stdin.on("error", dropRest).on("close", dropRest);
    body.pipe(stdin);
    body.on("data", () => stdin.writable && watcher.onProgress());
  }

  /** A slow upload is not the program's fault, and the server's body timeout watches over it. */
  get awaitsVisitor(): boolean {
    return !this.#received && this.#stdin.writable && !this.#stdin.writableNeedDrain;
  }

  /**
   * Takes the rest of the body at the visitor's pace, into a file that the program reads at its own.
   * Resolves once that is done or has failed, or once the program wants no more.
   */
  receive(): Promise<void> {
    this.#received ??= new Promise((resolve) => {
      if (!this.#stdin.writable) return resolve();
      this.#stdin.on("close", resolve);
      this.#spoolRest().catch(this.#fail).then(resolve);
    });
    return this.#received;
  }

  async #spoolRest(): Promise<void> {
    const stdin = this.#stdin;
    // Unpiping sets a stream that has other listeners flowing again.
    const { file } = await spool(this.#body.unpipe(stdin).pause());
    if (!stdin.writable) return file.close();
    const rest = file.createReadStream();
    stdin.on("close", () => rest.destroy());
    rest.on("error", this.#fail).pipe(stdin);
  }

  readonly #fail = (error: unknown): void => {
    if (this.#stdin.writable) this.#watcher.onFailure(error);
  };
}
