// Which member gets a request, and which are left to rest.
import type { Logger } from "plexus-server";
import type { Member } from "./member.js";

export class Group {
  readonly members: readonly Member[];
  readonly #rest: number;
  readonly #log: Logger;
  /** Where the search starts, so that equals take turns. Processes start apart, since some serve only one request. */
  #turn: number;

  /** With an endless `rest`, only `restore` brings a member back. */
  constructor(members: readonly Member[], rest: number, log: Logger) {
    this.members = members;
    this.#rest = rest;
    this.#log = log;
    this.#turn = Math.floor(Math.random() * members.length);
  }

  /** The least busy of those not yet `tried`. One that rests is still better than none. */
  choose(tried: readonly Member[]): Member {
    const { members } = this;
    let best: Member | undefined;
    for (let step = 0; step < members.length; step++) {
      const member = members[(this.#turn + step) % members.length] as Member;
      if (tried.includes(member)) continue;
      if (!best || (member.up === best.up ? member.active < best.active : member.up)) best = member;
    }
    if (!best) throw new RangeError("every member has been tried");
    this.#turn = members.indexOf(best) + 1;
    // After its rest, one request finds out whether it is well.
    if (best.restsUntil !== undefined) best.restsUntil = performance.now() + this.#rest;
    return best;
  }

  /** `cause` is a sentence about the member. */
  rest(member: Member, cause: unknown): void {
    if (member.restsUntil === undefined && this.members.length > 1) this.#log.warn(`${cause}; it now rests`);
    member.restsUntil = performance.now() + this.#rest;
  }

  /** A member that was resting has answered a visitor. Where there are health checks, they decide. */
  passedTrial(member: Member): void {
    if (Number.isFinite(this.#rest)) this.restore(member);
  }

  restore(member: Member): void {
    if (member.restsUntil !== undefined && this.members.length > 1)
      this.#log.info(`the upstream ${member.address} is back`);
    member.restsUntil = undefined;
  }
}
