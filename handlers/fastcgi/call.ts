// One request to the backend, from the connection to the last record.
import { PassThrough, type Readable } from "node:stream";
import type { HttpError, Logger } from "plexus-server";
import { transientCode } from "../../src/internal.js";
import { logLines } from "../common/log-lines.js";
import { programBusy, programFailed, programTooSlow } from "../common/program-faults.js";
import type { Backend, Caller } from "./backend.js";
import type { Connection, ConnectionListener } from "./connection.js";
import type { ScriptOutput } from "./output.js";
import { END_OF_INPUT, encodeInput, type RecordListener, RecordParser } from "./records.js";

export interface Job {
  /** What the log calls the script. */
  readonly name: string;
  /** The records that come before the input, or all of them if there is no `input`. */
  readonly start: Buffer;
  readonly input: Readable | undefined;
  readonly timeout: number;
  readonly log: Logger;
}

const OVERLOADED = 2;

const ADVICE: Partial<Record<string, string>> = {
  ECONNREFUSED: "; is it running, and listening there?",
  ENOENT: "; is it running, and listening there?",
  EACCES: "; let the server's user write to the socket (listen.owner and listen.group in PHP-FPM)",
};

/** PHP-FPM's words for a SCRIPT_FILENAME that it cannot find. */
const UNKNOWN_SCRIPT = "Primary script unknown";
const UNKNOWN_ADVICE = " (the backend may not read the folder, or sees it elsewhere and needs `backendRoot`)";

export class Call implements Caller, ConnectionListener, RecordListener {
  readonly #backend: Backend;
  readonly #job: Job;
  readonly #output: ScriptOutput;
  readonly #records = new RecordParser(this);
  readonly #timer: NodeJS.Timeout;
  #connection: Connection | undefined;
  #stderr: PassThrough | undefined;
  #connected = false;
  #closed = false;
  #uploading: boolean;
  /** Time spent on a slow visitor is not the backend's silence. The server's own timeouts watch over it. */
  #awaitsInput = false;
  #paused = false;

  constructor(backend: Backend, job: Job, output: ScriptOutput) {
    this.#backend = backend;
    this.#job = job;
    this.#output = output;
    this.#uploading = job.input !== undefined;
    this.#timer = setTimeout(() => this.#onSilence(), job.timeout);
    output.onDemand = () => this.#resume();
    backend.enter(this);
  }

  /** For when the request is over. A script whose reply was whole has one more timeout to finish its work. */
  release(): void {
    if (!this.#output.isDone) this.#fail(new Error("the reply was dropped"));
    if (this.#closed) return;
    this.#resume();
    this.#timer.unref();
    this.#connection?.unref();
  }

  connect(): void {
    this.#connection = this.#backend.connect(this);
  }

  onConnect(): void {
    const { start, input } = this.#job;
    this.#connected = true;
    this.#backend.leave(this);
    this.#connection?.write(start);
    if (input) this.#upload(input).catch((error) => this.#fail(error));
  }

  onData(bytes: Buffer): void {
    try {
      this.#records.push(bytes);
      this.#deliver();
    } catch (error) {
      this.#fail(error instanceof SyntaxError ? this.#badGateway(error.message) : error);
    }
  }

  onClose(error?: NodeJS.ErrnoException): void {
    const code = error?.code ?? "closed";
    if (this.#connected) this.#fail(this.#badGateway(`lost its connection before the reply's end (${code})`));
    else if (code === "EAGAIN") {
      this.#connection?.close();
      this.#backend.wait(this);
    } else if (transientCode(error)) this.#fail(error);
    else this.#fail(this.#badGateway(`could not be reached (${code})${ADVICE[code] ?? ""}`));
  }

  onStdout(bytes: Buffer): void {
    if (this.#output.isDone) return;
    this.#timer.refresh();
    this.#output.push(bytes);
  }

  onStderr(bytes: Buffer): void {
    const { name, log } = this.#job;
    if (!this.#stderr) {
      this.#stderr = new PassThrough();
      logLines(this.#stderr, (line) =>
        log.warn(`${name}: ${line}${line === UNKNOWN_SCRIPT ? UNKNOWN_ADVICE : ""}`),
      );
    }
    this.#stderr.write(bytes);
  }

  onEnd(protocolStatus: number): void {
    if (protocolStatus === OVERLOADED) throw programBusy(`${this.#backend.name} is overloaded`);
    if (protocolStatus !== 0)
      throw new SyntaxError(`was refused, with the protocol status ${protocolStatus}`);
    this.#close();
    this.#output.end();
  }

  async #upload(input: Readable): Promise<void> {
    const send = (bytes: Buffer) =>
      new Promise<boolean>((resolve) => this.#connection?.write(bytes, resolve));
    let wanted = true;
    this.#awaitsInput = true;
    for await (const chunk of input) {
      this.#awaitsInput = false;
      this.#timer.refresh();
      // A backend that takes no more may still have answered.
      wanted = await send(encodeInput(chunk));
      if (!wanted) break;
      this.#awaitsInput = true;
    }
    this.#awaitsInput = false;
    this.#timer.refresh();
    if (wanted) await send(END_OF_INPUT);
    this.#uploading = false;
    this.#deliver();
  }

  #deliver(): void {
    if (this.#output.flush(this.#uploading) || this.#closed) return;
    this.#paused = true;
    this.#connection?.pause();
  }

  #resume(): void {
    if (!this.#paused || this.#closed) return;
    this.#paused = false;
    this.#timer.refresh();
    this.#connection?.resume();
  }

  #onSilence(): void {
    if (this.#awaitsInput || this.#paused) {
      this.#timer.refresh();
      return;
    }
    const { name, timeout } = this.#job;
    const cure =
      "raise `timeout` if the script needs longer, or give the backend more children if all were busy";
    const cause = `${name} at ${this.#backend.name} wrote nothing for ${timeout} ms; ${cure}`;
    this.#fail(programTooSlow(cause));
  }

  #badGateway(fault: string): HttpError {
    return programFailed(`${this.#job.name} at ${this.#backend.name}`, fault);
  }

  #fail(error: unknown): void {
    this.#close();
    this.#output.fail(error);
  }

  #close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#uploading = false;
    clearTimeout(this.#timer);
    this.#backend.leave(this);
    this.#connection?.close();
    this.#job.input?.destroy();
    this.#stderr?.end();
  }
}
