import { managedNames } from "../config/managed-names.js";
import { collecting, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { Logger } from "../system/log/logger.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { AcmeProcess } from "./acme-process.js";

/** The agent of a config that has `tls: auto` and no mistakes, with the stored certificates read. */
export async function loadAcme(
  config: Config,
  files: Pems,
  problems: Problem[],
  log: () => Logger,
  previous?: AcmeProcess,
): Promise<AcmeProcess | undefined> {
  if (problems.length > 0 || managedNames(config).size === 0) return undefined;
  const { AcmeProcess } = await import("./acme-process.js");
  const acme = new AcmeProcess(config, files, log, previous);
  return collecting(problems, ["acme", "storage"], () => acme.load().then(() => acme));
}
