import { rm } from "node:fs/promises";
import type { Logger } from "../../../system/log/logger.js";
import { messageOf } from "../../../text/errors.js";
import type { Account, Session } from "./account.js";
import type { Authority, Directory } from "./authority.js";
import { newKey, parseCertificate } from "./certificate.js";
import { AcmeError } from "./error.js";
import type { StoredChallenge } from "./layout.js";
import type { NameStore } from "./name-store.js";
import { completeOrder, placeOrder } from "./order.js";
import { fetchAdvice } from "./renewal-info.js";
import { isStuck, pauseFor, waitAfterFailure, waitAfterOrder } from "./schedule.js";
import type { AcmeSettings } from "./settings.js";
import type { State } from "./state.js";
import { store } from "./storage.js";

/** What all names have in common. */
export interface Surroundings {
  readonly settings: AcmeSettings;
  readonly authority: Authority;
  readonly account: Account;
  readonly log: Pick<Logger, "info" | "warn">;
  readonly stopping: AbortSignal;
}

const IN_GOOD_STANDING = { failures: 0, orders: 0, pause: undefined, error: undefined, order: undefined };

/** One turn at a name, under its lock: ask for advice, order if that is due, and record how it went. */
export class Attempt {
  readonly #around: Surroundings;
  readonly #stored: NameStore;
  readonly #lost: AbortSignal;
  /** Whether a failure from here on has cost an order. */
  #ordering = false;

  constructor(around: Surroundings, stored: NameStore, lost: AbortSignal) {
    this.#around = around;
    this.#stored = stored;
    this.#lost = lost;
  }

  /** `onIssued` hears of a new certificate as soon as it is stored. */
  async run(onIssued: () => void): Promise<void> {
    const { authority, stopping, log } = this.#around;
    const stored = this.#stored;
    const isDue = (): boolean => stored.isDue(authority.now());
    try {
      if (stored.wantsAdvice) await this.#takeAdvice();
      const directory = isDue() && (await authority.directory());
      // Its answer may have shown that this machine's clock is wrong.
      if (directory && isDue()) {
        await this.#order(directory);
        onIssued();
        log.info(`${stored.name} has a new certificate, valid until ${stored.expiry}`);
        await this.#takeAdvice();
        if (isDue()) throw new AcmeError("other", "the new certificate is due for renewal already");
      }
      await this.#save(IN_GOOD_STANDING);
    } catch (error) {
      if (error instanceof AcmeError || !stopping.aborted) await this.#recordFailure(error);
    }
  }

  #save(changes: Partial<State>): Promise<void> {
    this.#lost.throwIfAborted();
    return this.#stored.update(changes);
  }

  async #takeAdvice(): Promise<void> {
    const { authority, log } = this.#around;
    const { name, certificate, advice } = this.#stored;
    const warn = (reason: string): void => log.warn(`no renewal information for ${name}: ${reason}`);
    if (certificate)
      await this.#save({ advice: await fetchAdvice(authority, certificate, advice?.window, warn) });
  }

  async #order(directory: Directory): Promise<void> {
    const { account, settings, stopping } = this.#around;
    const stored = this.#stored;
    const { name, files } = stored;
    const session = await account.open(directory);
    this.#ordering = true;
    const order = stored.state.order ?? (await this.#place(session));
    const first = stored.state.challenge;
    const challenges = settings.challenges.toSorted((a, b) => +(b === first) - +(a === first));
    const present = async (challenge: StoredChallenge): Promise<void> => {
      await this.#save({ challenge: challenge.type });
      await store(files.challenge, challenge);
    };
    const signal = AbortSignal.any([stopping, this.#lost]);
    const chain = await completeOrder({ session, name, challenges, signal, present }, order.url, order.key);
    await this.#keep(order.key + chain);
  }

  /** It is counted beforehand, so that a process that dies here cannot order again at each start. */
  async #place(session: Session): Promise<NonNullable<State["order"]>> {
    const { name, certificate, state } = this.#stored;
    const orders = state.orders + 1;
    await this.#save({ orders, pause: pauseFor(waitAfterOrder(orders, certificate)) });
    const replaces = session.directory.renewalInfo && certificate?.id;
    const url = await placeOrder(session, name, replaces).catch(async (error) => {
      const wasUnsent = error === this.#around.stopping.reason;
      if (wasUnsent || (error instanceof AcmeError && error.isOutage))
        await this.#save({ orders: state.orders, pause: undefined });
      throw error;
    });
    const order = { url, key: newKey(), time: new Date() };
    await this.#save({ order, pause: undefined });
    return order;
  }

  async #keep(pem: string): Promise<void> {
    const stored = this.#stored;
    try {
      parseCertificate(stored.name, pem);
    } catch (error) {
      throw new AcmeError(
        "other",
        `the certificate that the authority sent cannot be used: ${messageOf(error)}`,
      );
    }
    this.#lost.throwIfAborted();
    await stored.replaceCertificate(pem);
    await this.#save({ order: undefined });
    await rm(stored.files.challenge, { force: true });
  }

  async #recordFailure(cause: unknown): Promise<void> {
    const { settings, log } = this.#around;
    const { name, state, certificate, files } = this.#stored;
    const { type, message, isOutage, isRateLimit, retryAfter } =
      cause instanceof AcmeError ? cause : new AcmeError("other", messageOf(cause));
    const failures = state.failures + 1;
    const isSpent = this.#ordering && (!isOutage || isStuck(state.order));
    const backoff = isSpent
      ? waitAfterOrder(state.orders, certificate)
      : waitAfterFailure(failures, certificate);
    const pause = pauseFor(Math.max(backoff, retryAfter));
    await this.#save({ failures, pause, error: { type, message, time: pause.from } });
    log.warn(`no new certificate for ${name}: ${message} (next try at ${pause.until.toISOString()})`);
    if (!isSpent || isRateLimit || !state.order) return;
    const challenge = settings.challenges.find((each) => each !== state.challenge);
    await this.#save({ order: undefined, challenge });
    await rm(files.challenge, { force: true });
  }
}
