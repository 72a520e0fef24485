import { randomBytes } from "node:crypto";
import { ConfigError, collecting, describeProblem, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { checkMounts } from "../setup/check-mounts.js";
import type { BuiltIns } from "../setup/find-module.js";
import { loadAcme } from "../setup/load-acme.js";
import { localShared } from "../setup/local-shared.js";
import { Logs } from "../setup/logs.js";
import { keyOf, SocketTable, urlsOf } from "../setup/socket-table.js";
import { ServerCounters } from "../site/counters.js";
import type { Totals } from "../site/totals.js";
import { residentMemory } from "../system/process/memory.js";
import { dropPrivileges } from "../system/process/privileges.js";
import { Reaper } from "../system/process/reaper.js";
import {
  type CertificateWatch,
  certificateTotals,
  provideSelfSigned,
  readCertificates,
  watchCertificates,
} from "../transport/tls/certificates.js";
import { sourceOf } from "./acceptor.js";
import { Server } from "./server.js";

export interface RunningServer {
  /** The first listener's URL, with the port that was bound. */
  readonly url: string;
  /** One URL for each listener, then for each service. */
  readonly urls: readonly string[];
  /** Takes no more connections, and resolves when the open requests have finished, however long they take. */
  stopAccepting(): Promise<void>;
  /** The same within `workers.grace`; then it runs the handlers' clean-up and flushes the logs. */
  close(): Promise<void>;
}

/** Serves a checked config in this process. `problems` are those found so far. */
export async function serveHere(
  given: Config,
  problems: Problem[],
  builtIns: BuiltIns,
  findWarnings?: () => Promise<Problem[]>,
): Promise<RunningServer> {
  const opened = problems.length === 0 && (await collecting(problems, ["log"], () => new Logs(given.log)));
  const logs = opened || new Logs({ access: false });
  const log = logs.logger;
  if (problems.length === 0) await provideSelfSigned(given, problems);
  const config = await checkMounts(given, builtIns, problems);
  const reaper = new Reaper();
  const [table, counters] = [new SocketTable(), new ServerCounters()];
  const started = Date.now();
  let files: CertificateWatch | undefined;
  const totals = async (): Promise<Totals> => {
    const { connections, app } = server;
    counters.add(app.counters.take());
    counters.upstreams.add(process.pid, app.counters.upstreams.take());
    const draining = app.runtime.draining.aborted;
    const worker = { pid: process.pid, started, draining, connections, memory: residentMemory() };
    return { ...counters.totals([worker]), certificates: certificateTotals(files, acme?.totals) };
  };
  const server = new Server(config, {
    writeErrors: (lines) => logs.errors.write(lines),
    builtIns,
    secret: randomBytes(32),
    writeAccess: (lines) => logs.access.write(lines),
    shared: localShared(totals),
    isolates: true,
    noteGroup: reaper.noteGroup,
    afterLoading: () => config.user !== undefined && problems.length === 0 && dropPrivileges(config.user),
    bind: async (endpoint) =>
      (await table.obtain(endpoint, keyOf(endpoint, -1 - table.held.size))).map(sourceOf),
  });

  const warnings: Problem[] = [];
  const pems = await readCertificates(config, problems, warnings);
  const bindings = problems.length === 0 ? await table.bindAll(config, problems) : [];
  const acme = await loadAcme(config, pems, problems, () => log);
  problems.push(...(await server.prepare()));
  if (problems.length === 0) warnings.push(...((await findWarnings?.()) ?? []));
  const sources = bindings.map(({ owner, socket }) => ({ ...sourceOf(socket), owner }));
  if (problems.length === 0) problems.push(...(await server.listen(sources, { ...pems, ...acme?.pems })));

  const warn = (problem: Problem): void => log.warn(describeProblem(problem));
  files = watchCertificates(config, pems, (renewed) => server.renew(renewed), warn);
  const counting = setInterval(totals, 5000).unref();
  const drain = async (grace?: number): Promise<void> => {
    server.markStopping();
    await Promise.all([server.drain(grace), acme?.stop()]);
    await table.keepOnly(new Set());
  };
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => {
    files?.stop();
    clearInterval(counting);
    closed ??= drain(config.workers.grace)
      .then(() => server.close())
      .then(() => reaper.close())
      .then(() => logs.close());
    return closed;
  };
  if (problems.length > 0) {
    await close();
    throw new ConfigError(problems);
  }
  warnings.forEach(warn);
  acme?.begin((renewed) => server.renew(renewed));
  const urls = urlsOf(config, bindings);
  return { url: urls[0] ?? "", urls, stopAccepting: () => drain(), close };
}
