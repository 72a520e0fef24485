import { type ChildProcess, spawn } from "node:child_process";
import { Readable } from "node:stream";
import type { MountContext } from "plexus-server";
import { transientCode } from "../../src/internal.js";
import { logLines } from "./log-lines.js";
import { ProcessGroup } from "./process-group.js";
import { programFailed, programTooSlow } from "./program-faults.js";
import { ProgramInput } from "./program-input.js";

export interface Launch {
  /** What the log calls the program. */
  readonly name: string;
  readonly argv: readonly [string, ...string[]];
  readonly cwd: string;
  readonly env: Record<string, string | undefined>;
  /** Standard input: a stream, or the descriptor of a file. */
  readonly input?: Readable | number | undefined;
  readonly timeout: number;
  readonly signal: AbortSignal;
  readonly context: MountContext;
  /** Called once, when the program has exited or has failed to start. */
  onExit(): void;
}

/** How long to wait for the program's exit once its output has ended, or for the output's end once it has exited. */
const LINGER = 1000;
/** A dismissed program that has no input is stopped once it has written this much more. */
const MOST_DISMISSED = 1024 * 1024;

/** One run of a program, with no shell, in a process group of its own. */
export class Program {
  readonly #launch: Launch;
  readonly #child: ChildProcess;
  readonly #stdout: Readable;
  readonly #group: ProcessGroup | undefined;
  readonly #input: ProgramInput | undefined;
  readonly #abort = (): void => this.#abandon(this.#launch.signal.reason);
  #failure: unknown;
  #exited = false;
  #outlivesVisitor = false;
  /** Whether the output is settled: read to its end, dismissed or stopped. */
  #settled = false;
  /** The timer of the `read` in progress, and what makes it look again. */
  #timer: NodeJS.Timeout | undefined;
  #wake: (() => void) | undefined;

  constructor(launch: Launch) {
    const { name, cwd, env, input, context } = launch;
    const { log } = context;
    const [file, ...args] = launch.argv;
    const stdin = input instanceof Readable ? "pipe" : (input ?? "ignore");
    this.#launch = launch;
    this.#child = spawn(file, args, { cwd, env, detached: true, stdio: [stdin, "pipe", "pipe"] });
    this.#group = this.#child.pid === undefined ? undefined : new ProcessGroup(this.#child.pid, context);
    // With no descriptors left, Node makes no streams and reports the error later.
    this.#stdout = this.#child.stdout ?? new Readable({ read() {} });
    const wake = (): void => this.#wake?.();
    this.#stdout.on("readable", wake).on("end", wake);
    this.#stdout.on("error", (error) =>
      this.stop(programFailed(name, `could not be read: ${error.message}`)),
    );
    this.#child.on("exit", () => this.#onExit());
    this.#child.on("error", (error) => {
      const fault = `did not start (${error.message}); check its mode and its #! line`;
      this.stop(transientCode(error) ? error : programFailed(name, fault));
      this.#onExit();
    });
    if (this.#child.stderr) logLines(this.#child.stderr, (line) => log.warn(`${name}: ${line}`));
    if (input instanceof Readable && this.#child.stdin) {
      this.#input = new ProgramInput(input, this.#child.stdin, {
        onProgress: () => this.#timer?.refresh(),
        onFailure: (error) => this.stop(error),
      });
    }
    if (launch.signal.aborted) this.#abort();
    else launch.signal.addEventListener("abort", this.#abort);
  }

  /** Null while the program runs. */
  get exitCode(): number | null {
    return this.#child.exitCode;
  }

  async exit(): Promise<void> {
    if (!this.#exited) await new Promise((resolve) => this.#child.on("exit", resolve).on("error", resolve));
  }

  /** The next piece of output, or nothing at its end. Throws if the program stalls, is stopped or dies of a signal. */
  async read(): Promise<Buffer | undefined> {
    const { name, timeout, context } = this.#launch;
    for (;;) {
      if (this.#failure) throw this.#failure;
      if (this.#settled) return undefined;
      const chunk: Buffer | null = this.#stdout.read();
      if (chunk) return chunk;
      const closed = this.#stdout.readableEnded;
      const halfDone = closed || this.#exited;
      if (closed && this.#exited) await this.#finish();
      else if (await this.#changesWithin(halfDone ? Math.min(LINGER, timeout) : timeout)) continue;
      else if (halfDone) {
        if (!closed) context.log.warn(`${name} exited, but left a child that holds its output open`);
        await this.#finish();
      } else if (!this.#input?.awaitsVisitor) {
        const cause = `${name} wrote nothing for ${timeout} ms and was ended; raise \`timeout\` if it needs longer`;
        this.stop(programTooSlow(cause));
      }
    }
  }

  /** `chunks`, made of this program's output, as a reply's body. Destroying it early stops the program. */
  body(chunks: AsyncIterator<string | Buffer>): Readable {
    const body = new Readable({
      read: () => {
        chunks.next().then(
          ({ done, value }) => body.push(done ? null : value),
          (error) => body.destroy(error),
        );
      },
      destroy: (error, done) => {
        if (!this.#settled) this.#abandon(error ?? new Error("the reply was dropped"));
        done(error);
      },
    });
    return body;
  }

  /** Resolves once the program no longer depends on the request: its input has all arrived, or it wants no more. */
  async receiveInput(): Promise<void> {
    await this.#input?.receive();
    if (this.#failure) throw this.#failure;
  }

  /** From now on a visitor who leaves only dismisses the program. Call it after `receiveInput`. */
  outliveVisitor(): void {
    this.#outlivesVisitor = true;
  }

  /** For when the reply needs no more output: the program has until the timeout to finish its work. */
  dismiss(): void {
    if (this.#settled) return;
    this.#settle();
    // A program that has input may well echo it.
    const most = this.#launch.input === undefined ? MOST_DISMISSED : Number.POSITIVE_INFINITY;
    let dropped = 0;
    this.#stdout.removeAllListeners("readable").on("data", (chunk: Buffer) => {
      dropped += chunk.length;
      if (dropped > most) this.stop(new Error("too much unwanted output"));
    });
    this.#stdout.resume();
    this.#group?.endWithin(this.#launch.timeout);
  }

  /** Ends the whole process group, and makes `read` throw `reason`. */
  stop(reason: unknown): void {
    this.#failure ??= reason;
    this.#settle();
    this.#group?.end();
    this.#stdout.destroy();
  }

  #abandon(reason: unknown): void {
    if (this.#outlivesVisitor) this.dismiss();
    else this.stop(reason);
  }

  #settle(): void {
    this.#settled = true;
    this.#launch.signal.removeEventListener("abort", this.#abort);
    this.#wake?.();
  }

  async #finish(): Promise<void> {
    await this.receiveInput();
    const { signalCode } = this.#child;
    if (signalCode) this.stop(programFailed(this.#launch.name, `was killed by ${signalCode}`));
    else this.dismiss();
  }

  #onExit(): void {
    if (this.#exited) return;
    this.#exited = true;
    const { name, context, onExit } = this.#launch;
    if (this.exitCode && !this.#failure) context.log.warn(`${name} exited with status ${this.exitCode}`);
    this.#wake?.();
    onExit();
  }

  async #changesWithin(milliseconds: number): Promise<boolean> {
    let changed = false;
    await new Promise<void>((resolve) => {
      // After a stall, timers run before I/O: one more turn keeps waiting output from passing for silence.
      this.#timer = setTimeout(() => setImmediate(resolve), milliseconds);
      this.#wake = () => {
        changed = true;
        resolve();
      };
    });
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return changed;
  }
}

/** The output that is still to come. */
export async function* outputOf(program: Program): AsyncGenerator<Buffer> {
  for (let chunk = await program.read(); chunk; chunk = await program.read()) yield chunk;
}
