// Takes one visitor's request to a member, and on to the next while that is safe.
import type { HttpRequest, Reply } from "plexus-server";
import { transientCode } from "../../src/internal.js";
import { type Answer, type Caller, Exchange } from "./exchange.js";
import { UpstreamFault } from "./faults.js";
import type { Group } from "./group.js";
import type { Head } from "./head.js";
import type { Member } from "./member.js";
import { isIdempotent } from "./methods.js";
import type { Passage } from "./passage.js";
import type { Session } from "./session.js";
import { Upload } from "./upload.js";

/** The visitor has left, or has had an answer from elsewhere, so nobody sees this. */
const ABANDONED = new Error("the request is over");

export class Forwarding implements Caller {
  readonly method: string;
  readonly upload: Upload | undefined;
  readonly #group: Group;
  readonly #passage: Passage;
  readonly #tried: Member[] = [];
  #member!: Member;
  #exchange: Exchange | undefined;
  #endTurn: (() => void) | undefined;
  #cancelled: Error | undefined;
  #isBusy = false;
  #silences = 0;

  constructor(request: HttpRequest, group: Group, passage: Passage) {
    this.method = request.method;
    this.upload = request.hasBody
      ? new Upload(request, isIdempotent(request.method), (error) => this.#cancel(error))
      : undefined;
    this.#group = group;
    this.#passage = passage;
    // This runs when the visitor leaves, too, and costs far less than `request.signal`.
    request.defer(() => {
      this.#cancel(ABANDONED);
      this.#setBusy(false);
    });
  }

  get hasFallback(): boolean {
    return this.#hasUntried && this.mayRepeat;
  }

  get #hasUntried(): boolean {
    return this.#tried.length < this.#group.members.length;
  }

  get mayRepeat(): boolean {
    return isIdempotent(this.method) && this.upload?.canRestart !== false;
  }

  /** With a `session`, the request waits for its turn on that visitor's own connection. */
  async send(session?: Session): Promise<Reply> {
    if (session) this.#endTurn = await session.turn();
    try {
      for (let isStale = false; ; ) {
        if (this.#cancelled) throw this.#cancelled;
        if (!isStale) this.#choose(session);
        const member = this.#member;
        const isTrial = member.restsUntil !== undefined;
        const pool = session?.poolOf(member) ?? member.pool;
        const head = this.#passage.requestHead(member);
        const exchange: Exchange = new Exchange(pool, isStale ? member.connect() : pool.take(), head, this);
        this.#exchange = exchange;
        this.#setBusy(true);
        if (this.#cancelled) exchange.fail(this.#cancelled);
        let answer: Answer;
        try {
          answer = await exchange.answer;
        } catch (error) {
          isStale = this.#afterFailure(error, exchange);
          continue;
        }
        // An answer to a request from before the failure says nothing of how the member is now.
        if (isTrial) this.#group.passedTrial(member);
        this.upload?.forget();
        if (answer.switched) this.#setBusy(true);
        return this.#passage.reply(answer, member);
      }
    } catch (error) {
      this.#cancel(ABANDONED);
      this.onEnd(undefined);
      throw error;
    }
  }

  onInterim(head: Head): void {
    this.#passage.interim(head, this.#member);
  }

  onEnd(error: unknown): void {
    this.#blame(error);
    this.#setBusy(false);
    this.upload?.discard();
    this.#endTurn?.();
  }

  #choose(session: Session | undefined): void {
    const own = this.#tried.length === 0 ? session?.member : undefined;
    this.#member = own ?? this.#group.choose(this.#tried);
    this.#member.requests++;
    this.#tried.push(this.#member);
  }

  /** Throws unless the request may be sent again. True asks for a new connection to the same member. */
  #afterFailure(error: unknown, { isSent }: Exchange): boolean {
    this.#setBusy(false);
    this.#blame(error);
    const kind = error instanceof UpstreamFault ? error.kind : undefined;
    if ((!kind && !transientCode(error)) || (isSent && !this.mayRepeat)) throw error;
    if (kind === "stale") return true;
    // A request that is slow by its nature must not take its time at every member.
    if (!this.#hasUntried || (kind === "silent" && isSent && ++this.#silences > 1)) throw error;
    return false;
  }

  #blame(error: unknown): void {
    if (!(error instanceof UpstreamFault) || error.kind === "stale") return;
    this.#member.failures++;
    this.#group.rest(this.#member, error.cause);
  }

  #setBusy(isBusy: boolean): void {
    if (isBusy !== this.#isBusy) this.#member.active += isBusy ? 1 : -1;
    this.#isBusy = isBusy;
  }

  #cancel(error: Error): void {
    this.#cancelled ??= error;
    this.#exchange?.fail(error);
  }
}
