import { closeSync, openSync, readFileSync } from "node:fs";
import { devNull } from "node:os";
import { transientCode } from "../../text/errors.js";

/** Under this limit, a failure to start that names no cause is likely to be for want of descriptors. */
const FEW_DESCRIPTORS = 64;
const DESCRIPTORS_TO_LOAD = 4;

/** How many descriptors this process and its children may each have open. Infinite where /proc does not say. */
export function descriptorLimit(): number {
  try {
    const limit = /^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1];
    return Number(limit ?? Number.POSITIVE_INFINITY);
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

/** What to set, as a sentence to append, if one of the system's limits explains a failure to start; else "". */
export function adviceOnLimits(error?: unknown): string {
  const code = transientCode(error);
  if (code === "EAGAIN")
    return ". Allow more processes (ulimit -u, or TasksMax under systemd), or have fewer workers";
  if (code !== "EMFILE" && descriptorLimit() >= FEW_DESCRIPTORS) return "";
  return ". Too few file descriptors are allowed: raise the limit (ulimit -n, or LimitNOFILE under systemd) to 1024 or more";
}

/**
 * Throws EMFILE or ENFILE unless there are descriptors to load a module with. Without one, Node takes a
 * package.json that it cannot open for one that does not exist, and remembers that.
 */
export function checkSpareDescriptors(): void {
  const opened: number[] = [];
  try {
    while (opened.length < DESCRIPTORS_TO_LOAD) opened.push(openSync(devNull, "r"));
  } catch (error) {
    if (transientCode(error)) throw error;
  } finally {
    for (const fd of opened) closeSync(fd);
  }
}
