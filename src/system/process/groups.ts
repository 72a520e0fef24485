import { existsSync, readFileSync } from "node:fs";

const MOST_GROUPS = 4096;

/** The process groups that must not outlive this process. It is shared memory, so the watchdog can end them. */
export const groups = new Int32Array(new SharedArrayBuffer(MOST_GROUPS * 4));

export function killGroups(table: Iterable<number>): void {
  for (const pid of table) {
    try {
      if (pid > 1) process.kill(-pid, "SIGKILL");
    } catch {
      // It has ended by itself.
    }
  }
}

/** Whether a process is below `ancestor`. Where there is no /proc to say, any process but pid 1 counts. */
export function descendsFrom(pid: number, ancestor: number): boolean {
  if (!Number.isInteger(pid) || pid <= 1) return false;
  try {
    const parent = Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1]);
    return parent === ancestor || descendsFrom(parent, ancestor);
  } catch {
    return !existsSync("/proc/self/status");
  }
}

const killOwn = (): void => killGroups(groups);

/** Ties the group that `pid` leads to this process's life, until the result is called. */
export function adoptGroup(pid: number, note?: (pid: number, alive: boolean) => void): () => void {
  process.off("exit", killOwn).on("exit", killOwn);
  const slot = groups.indexOf(0);
  if (slot >= 0) groups[slot] = pid;
  note?.(pid, true);
  return () => {
    note?.(pid, false);
    if (groups[slot] === pid) groups[slot] = 0;
  };
}
