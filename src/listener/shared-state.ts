import { randomBytes } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import type { AcmeProcess } from "../setup/acme-process.js";
import { localShared } from "../setup/local-shared.js";
import { Logs } from "../setup/logs.js";
import { SocketTable } from "../setup/socket-table.js";
import { ServerCounters } from "../site/counters.js";
import type { Totals } from "../site/totals.js";
import { streamOutput } from "../system/log/output.js";
import { Reaper } from "../system/process/reaper.js";
import { type CertificateWatch, certificateTotals } from "../transport/tls/certificates.js";
import type { Report } from "../worker/protocol.js";
import { WorkerProcess } from "./worker-process.js";

/** A worker that is too busy to report within this time is shown as it last was. */
const REPORT_WAIT_MS = 250;

/** What the listener keeps for all its workers, across reloads. */
export class SharedState {
  readonly secret = randomBytes(32);
  /** What any worker may ask. */
  readonly calls = localShared(() => this.totals());
  readonly counters = new ServerCounters();
  readonly sockets = new SocketTable();
  readonly workers = new Set<WorkerProcess>();
  readonly stdout = streamOutput(process.stdout);
  readonly reaper = new Reaper();
  logs = new Logs({ access: false });
  /** The agent of the config that is in force. */
  acme: AcmeProcess | undefined;
  certificateFiles: CertificateWatch | undefined;
  stopping = false;
  #early: WorkerProcess | undefined;

  /** Starts the next worker ahead of need, so that it loads while the config is being read. */
  startEarly(): void {
    this.#early = this.newWorker();
  }

  newWorker(): WorkerProcess {
    const early = this.#early;
    this.#early = undefined;
    if (early) return early;
    const worker = new WorkerProcess({
      stdout: this.stdout.write,
      stderr: (lines) => this.logs.errors.write(lines),
    });
    this.workers.add(worker);
    void worker.ended.then(() => {
      this.workers.delete(worker);
      this.counters.upstreams.forget(worker.pid);
    });
    return worker;
  }

  /** From now on `health` says that the server is going away, in workers that start later too. */
  markStopping(): void {
    this.stopping = true;
    for (const worker of this.workers) void worker.calls.tell("markStopping");
  }

  count(worker: WorkerProcess, { counted, upstreams, connections, memory }: Report): void {
    this.counters.add(counted);
    this.counters.upstreams.add(worker.pid, upstreams);
    Object.assign(worker, { connections, memory });
  }

  async totals(): Promise<Totals> {
    const serving = (): WorkerProcess[] => [...this.workers].filter(({ state }) => state !== "starting");
    const reports = serving().map(async (worker) => {
      const report = await worker.calls.call("report");
      if (report) this.count(worker, report);
    });
    await Promise.race([Promise.allSettled(reports), delay(REPORT_WAIT_MS)]);
    const totals = this.counters.totals(
      serving().map(({ pid, started, state, role, connections, memory }) => {
        return { pid, started, draining: state === "leaving" && role === "pool", connections, memory };
      }),
    );
    return { ...totals, certificates: certificateTotals(this.certificateFiles, this.acme?.totals) };
  }
}
