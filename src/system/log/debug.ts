import { logLine } from "./logger.js";

export const debugging = { enabled: false };

/** Writes a line to standard output if the server was started with `--debug`. */
export function debug(message: string): void {
  if (debugging.enabled) process.stdout.write(logLine("debug", String(message)));
}
