import { setTimeout as delay } from "node:timers/promises";
import type { CertificateTotals } from "../../../site/totals.js";
import { seize } from "../../../system/locks/seize.js";
import { codeOf, messageOf } from "../../../text/errors.js";
import { Attempt, type Surroundings } from "./attempt.js";
import type { Certificate } from "./certificate.js";
import { NameStore } from "./name-store.js";
import { isPaused } from "./schedule.js";

/** How often the storage is read: while a certificate is awaited, perhaps from another replica, and otherwise. */
const EAGER_MS = 500;
const IDLE_MS = 5000;

export interface NameReport {
  readonly totals: CertificateTotals;
  /** The key and the chain to serve. */
  readonly pem: string | undefined;
}

/** Gets and renews the certificate of one name. Each name has a loop of its own, so that none waits for another. */
export class ManagedName {
  readonly #around: Surroundings;
  readonly #stored: NameStore;
  readonly #onChange: (report: NameReport) => void;
  /** It goes on being served if its file is removed or damaged. */
  #serving: Certificate | undefined;
  /** A failure that could not be recorded in the storage. */
  #trouble: CertificateTotals["error"] = null;
  #reported = "";

  constructor(around: Surroundings, name: string, onChange: (report: NameReport) => void) {
    this.#around = around;
    this.#stored = new NameStore(around.settings, name, around.log.warn);
    this.#onChange = onChange;
  }

  /** Reports what is stored, and asks nobody. */
  load(): void {
    try {
      this.#stored.read();
      this.#serving = this.#stored.certificate ?? this.#stored.standIn();
    } catch (error) {
      this.#noteTrouble(error);
    }
    this.#report();
  }

  /** Resolves once the agent stops. */
  async keep(): Promise<void> {
    const { stopping } = this.#around;
    while (!stopping.aborted) {
      try {
        await this.#tend();
        this.#trouble = null;
      } catch (error) {
        if (codeOf(error) !== "ELOCKED") this.#noteTrouble(error);
      }
      this.#report();
      await delay(this.#rest(), undefined, { signal: stopping }).catch(() => {});
    }
  }

  async #tend(): Promise<void> {
    const stored = this.#stored;
    const hasWork = (): boolean => {
      stored.read();
      this.#report();
      const { pause, orders, failures } = stored.state;
      return (
        !isPaused(pause) &&
        (orders + failures > 0 || stored.wantsAdvice || stored.isDue(this.#around.authority.now()))
      );
    };
    if (!hasWork()) return;
    await seize(stored.files.lock, { wait: false }, async ({ signal }) => {
      // The last holder may have done it.
      if (hasWork()) await new Attempt(this.#around, stored, signal).run(() => this.#report());
    });
  }

  #rest(): number {
    if (this.#trouble) return IDLE_MS;
    const { state, renewalTime = 0 } = this.#stored;
    const untilDue = renewalTime - this.#around.authority.now();
    const untilAllowed = +(state.pause?.until ?? 0) - Date.now();
    return Math.min(Math.max(untilDue, untilAllowed, EAGER_MS), IDLE_MS);
  }

  #noteTrouble(error: unknown): void {
    const message = messageOf(error);
    if (message === this.#trouble?.message) return;
    this.#trouble = { type: "storage", message, time: Date.now() };
    this.#around.log.warn(`the certificate for ${this.#stored.name} cannot be looked after: ${message}`);
  }

  #report(): void {
    const { name, certificate, state, renewalTime } = this.#stored;
    this.#serving = certificate ?? this.#serving;
    const recorded = state.error ? { ...state.error, time: +state.error.time } : null;
    const renews =
      Math.round(Math.max(renewalTime ?? 0, state.error ? +(state.pause?.until ?? 0) : 0)) || null;
    const report = {
      totals: { name, expires: this.#serving?.notAfter ?? null, renews, error: this.#trouble ?? recorded },
      pem: this.#serving?.pem,
    };
    const text = JSON.stringify(report);
    if (text !== this.#reported) this.#onChange(report);
    this.#reported = text;
  }
}
