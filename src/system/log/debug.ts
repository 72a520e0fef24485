import { processSettings } from "../process/settings.js";
import { logLine } from "./logger.js";

/** Writes a line to standard output if the server was started with `--debug`. */
export function debug(message: string): void {
  if (processSettings().debug) process.stdout.write(logLine("debug", String(message)));
}
