import { BUILT_INS } from "../built-ins.js";
import { loadConfig } from "../config/load.js";
import { managedNames } from "../config/managed-names.js";
import { linesOf, type Problem } from "../config/problems.js";
import type { Flags, Subject } from "../config/subject.js";
import { joinHostPort } from "../http/target.js";
import { checkMounts } from "../setup/check-mounts.js";
import { describeMap } from "../setup/describe.js";
import { localShared } from "../setup/local-shared.js";
import { mountWarnings } from "../setup/mount-warnings.js";
import { ServerCounters } from "../site/counters.js";
import type { Endpoint } from "../system/bind.js";
import { readCertificates } from "../transport/tls/certificates.js";
import { Server } from "../worker/server.js";
import { explainRequest } from "./explain.js";
import { trialLoginFor } from "./login.js";

function placeOf({ unix, address = "localhost", port = 0 }: Omit<Endpoint, "protocol">): string {
  return unix ? `unix:${unix}` : joinHostPort(address, port);
}

/** Prepares the server as a worker would, but binds nothing. Throws every mistake at once. */
export async function check(subject: Subject, flags: Flags, target: string | undefined): Promise<void> {
  const login = flags.auth === undefined ? undefined : await trialLoginFor(flags.auth);
  const { config, problems, warnings, describe } = loadConfig(subject, { ...flags, login });
  const fileWarnings: Problem[] = [];
  await readCertificates(config, problems, problems, fileWarnings);
  const server = new Server(await checkMounts(config, BUILT_INS, problems), {
    isolates: false,
    writeErrors: (lines) => process.stderr.write(lines),
    builtIns: BUILT_INS,
    secret: Buffer.alloc(32),
    shared: localShared(async () => new ServerCounters().totals([])),
    writeAccess() {},
    bind: async () => [],
  });
  problems.push(...(await server.prepare()));
  const doubts = problems.length === 0 ? await mountWarnings(config, BUILT_INS) : [];
  for (const line of linesOf(describe([...warnings, ...fileWarnings, ...doubts, ...server.modules.warnings])))
    console.error(`warning: ${line}`);
  if (problems.length > 0) throw new Error(describe(problems));
  if (target !== undefined) return console.log(explainRequest(server.app, target));
  for (const listen of config.listen)
    console.log(`listen ${placeOf(listen)}${listen.tls ? " with TLS" : ""}`);
  for (const name of managedNames(config).keys())
    console.log(`certificate for ${name} from ${config.acme.directory}, kept in ${config.acme.storage}`);
  for (const service of config.services)
    console.log(`service ${service.protocol} ${placeOf(service)}  ${service.handler}`);
  console.log(describeMap(server.app));
}
