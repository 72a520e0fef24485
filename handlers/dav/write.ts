// One request's write: its preconditions, the locks in its way, and its turn to make the change.
import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { HttpError, type HttpRequest } from "plexus-server";
import { copyTag, failedPrecondition, type Place } from "../../src/internal.js";
import { FULL, ignoring } from "../common/disk-errors.js";
import { pathNamed } from "./destination.js";
import { occupantOf, statOf } from "./disk.js";
import { type Condition, type ConditionList, parseIf } from "./if-header.js";
import { type Locks, LockTable, type WriteLock } from "./lock-table.js";
import { placeAt, type Share } from "./share.js";
import { folderOf } from "./store.js";

/** A reservation is renewed while its work goes on, and so ends soon if its worker dies. */
const RESERVED_MS = 60_000;

export const etagOf = (stats: Stats | undefined): string | undefined =>
  stats?.isFile() ? copyTag(stats) : undefined;

/** A client that fetched a file compressed has the tag of that form. */
const plainTags = <Tags extends string | undefined>(tags: Tags): Tags =>
  tags?.replace(/-(?:gzip|br)"/g, '"') as Tags;

/** RFC 4918 §6.4: a user's lock is of no use to another. */
export const mayUse = (request: HttpRequest, { user }: WriteLock): boolean =>
  user === undefined || user === request.user;

const failed = (reason: string): HttpError => new HttpError(412, reason);
export const locked = (): HttpError => new HttpError(423, "Someone has locked this.");

/** RFC 9110 §13.2.2. */
function checkHttpConditions({ headers }: HttpRequest, stats: Stats | undefined): void {
  const conditions = {
    "if-match": plainTags(headers["if-match"]),
    "if-none-match": plainTags(headers["if-none-match"]),
    "if-unmodified-since": headers["if-unmodified-since"],
  };
  const current = stats && { etag: etagOf(stats), modified: Math.floor(stats.mtimeMs / 1000) };
  const status = current ? failedPrecondition(conditions, current) : conditions["if-match"] && 412;
  if (status === 304) throw failed("This name is taken.");
  if (status) throw failed("This is no longer the version that the request names.");
}

export class Write {
  readonly #request: HttpRequest;
  readonly #target: string;
  readonly #table: LockTable;
  readonly #lists: readonly ConditionList[];
  /** The real path of each resource that `If` names, or `undefined` if the gate refuses it to this visitor. */
  readonly #reals = new Map<string, string | undefined>();
  readonly #tokens: Set<string>;

  /** `target` is the real path of the request's own resource, and `place` one that it writes to. */
  static async begin(request: HttpRequest, share: Share, place: Place, target = place.real): Promise<Write> {
    const write = new Write(request, target, new LockTable(share.gate.domainOf(request, place.real)));
    for (const { resource } of write.#lists) {
      if (resource === undefined || write.#reals.has(resource)) continue;
      const named = await pathNamed(request, share, resource)
        .then((path) => (path === request.path ? { real: target } : placeAt(request, share, path)))
        .catch((error) => {
          if (!(error instanceof HttpError) || error.status === 503) throw error;
        });
      write.#reals.set(resource, named?.real);
    }
    return write;
  }

  private constructor(request: HttpRequest, target: string, table: LockTable) {
    this.#request = request;
    this.#target = target;
    this.#table = table;
    this.#lists = request.headers.if === undefined ? [] : parseIf(request.headers.if);
    const conditions = this.#lists.flatMap((list) => list.conditions);
    this.#tokens = new Set(conditions.filter(({ kind }) => kind === "token").map(({ value }) => value));
  }

  /** Runs `check` as `commit` would, to refuse early what would be refused after a long upload. */
  async rehearse(check: (locks: Locks, target: Stats | undefined) => unknown): Promise<void> {
    const locks = await this.#table.read();
    await check(locks, await this.#checkConditions(locks));
  }

  /** Runs `change` if the preconditions hold, with no other write between. It gets the target as it now is. */
  commit<T>(change: (locks: Locks, target: Stats | undefined) => Promise<T>): Promise<T> {
    return this.#table.hold(async (locks) => change(locks, await this.#checkConditions(locks)));
  }

  /** Keeps other writers from these real paths while `work` looks through them, and then changes them. */
  async reserving<T>(reals: readonly string[], work: () => Promise<T>): Promise<T> {
    if (reals.length === 0) return work();
    const token = randomUUID();
    const isOwn = (lock: WriteLock): boolean => lock.token === token;
    const lease = (real: string): WriteLock => {
      const expires = Date.now() + RESERVED_MS;
      return { token, real, deep: true, shared: false, user: undefined, expires };
    };
    const renew = async (locks: Locks): Promise<void> => {
      const held = locks.all.filter(isOwn);
      locks.drop(isOwn);
      for (const { real } of held) locks.add(lease(real));
    };
    this.#tokens.add(token);
    await this.commit(async (locks) => {
      for (const real of reals) this.demandEntry(locks, real);
      locks.add(...reals.map(lease));
    }).catch(ignoring(...FULL));
    const timer = setInterval(() => this.#table.hold(renew).catch(() => {}), RESERVED_MS / 3);
    try {
      return await work();
    } finally {
      clearInterval(timer);
      await this.#table.hold(async (locks) => locks.drop(isOwn));
    }
  }

  /** Whether the request brings this lock's token, and comes from its user. */
  holds(lock: WriteLock): boolean {
    return this.#tokens.has(lock.token) && mayUse(this.#request, lock);
  }

  /** Throws 423 unless the content and the properties at a real path may be changed (RFC 4918 §7). */
  demand(locks: Locks, real: string): void {
    const all = locks.on(real);
    const sharesOne = all.some((lock) => lock.shared && this.holds(lock));
    if (!all.every((lock) => (lock.shared ? sharesOne : this.holds(lock)))) throw locked();
  }

  /** The same for making or removing what lies there, which changes its folder and all below it too. */
  demandEntry(locks: Locks, real: string): void {
    for (const each of [folderOf(real), real, ...locks.below(real).map((lock) => lock.real)])
      this.demand(locks, each);
  }

  async #checkConditions(locks: Locks): Promise<Stats | undefined> {
    const stats = await occupantOf(this.#target);
    checkHttpConditions(this.#request, stats);
    for (const { resource, conditions } of this.#lists) {
      const real = resource === undefined ? this.#target : this.#reals.get(resource);
      const etag = etagOf(real === this.#target ? stats : real ? await statOf(real) : undefined);
      const tokens = real ? locks.on(real).map(({ token }) => token) : [];
      const matches = ({ kind, value }: Condition): boolean =>
        kind === "token" ? tokens.includes(value) : plainTags(value) === etag;
      if (conditions.every((condition) => matches(condition) !== condition.not)) return stats;
    }
    if (this.#lists.length > 0) throw failed("None of the conditions in the If header holds.");
    return stats;
  }
}
