// The figures of the servers behind proxy mounts.

/** What a handler keeps up to date about one of its upstreams. */
export interface UpstreamFigures {
  readonly address: string;
  /** False while it rests after a failure. */
  readonly up: boolean;
  /** Requests under way. */
  readonly active: number;
  requests: number;
  failures: number;
}

export interface UpstreamTotals extends UpstreamFigures {
  /** The key in `hosts`, or "" for the default site. */
  readonly host: string;
  readonly mount: string;
}

/** One worker's upstreams. */
export class UpstreamCounters {
  readonly #watched: { host: string; mount: string; figures: UpstreamFigures }[] = [];

  watch(host: string, mount: string, figures: UpstreamFigures): void {
    this.#watched.push({ host, mount, figures });
  }

  /** How each is now, with what was counted since the last call. */
  take(): UpstreamTotals[] {
    return this.#watched.map(({ host, mount, figures }) => {
      const { address, up, active, requests, failures } = figures;
      figures.requests = figures.failures = 0;
      return { host, mount, address, up, active, requests, failures };
    });
  }
}

const keyOf = ({ host, mount, address }: UpstreamTotals): string => `${host}${mount} ${address}`;

/** The sum over all workers. Counts outlive their worker, and the state is that of the present ones. */
export class UpstreamSums {
  readonly #counts = new Map<string, { requests: number; failures: number }>();
  readonly #latest = new Map<number, readonly UpstreamTotals[]>();

  add(pid: number, taken: readonly UpstreamTotals[]): void {
    if (taken.length > 0) this.#latest.set(pid, taken);
    for (const more of taken) {
      const { requests = 0, failures = 0 } = this.#counts.get(keyOf(more)) ?? {};
      this.#counts.set(keyOf(more), {
        requests: requests + more.requests,
        failures: failures + more.failures,
      });
    }
  }

  forget(pid: number): void {
    this.#latest.delete(pid);
  }

  /** An upstream is up unless it rests in a worker that still takes requests. */
  totals(workers: readonly { pid: number; draining: boolean }[]): UpstreamTotals[] {
    const sums = new Map<string, UpstreamTotals>();
    for (const { pid, draining } of workers) {
      for (const own of this.#latest.get(pid) ?? []) {
        const key = keyOf(own);
        const { up = true, active = 0 } = sums.get(key) ?? {};
        const state = { up: up && (own.up || draining), active: active + own.active };
        sums.set(key, { ...own, ...state, ...this.#counts.get(key) });
      }
    }
    return [...sums.values()];
  }
}
