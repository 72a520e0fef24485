import { readFileSync } from "node:fs";

/** Resident bytes, or 0 while the process has no descriptor to spare for asking. */
export function residentMemory(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return 0;
  }
}

/** The same for another process, or 0 where there is no /proc. */
export function residentMemoryOf(pid: number): number {
  try {
    return Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1] ?? 0) * 1024;
  } catch {
    return 0;
  }
}
