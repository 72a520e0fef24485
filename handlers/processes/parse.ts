// The formats of proc(5) and passwd(5).

/** The kernel reports time in hundredths of a second on every architecture that Node runs on. */
const TICKS = 100;

export interface Stat {
  readonly name: string;
  readonly state: string;
  readonly parent: number;
  readonly cpuSeconds: number;
  /** Seconds from boot to the start of the process. With the pid, it names a process for good. */
  readonly start: number;
}

/** Reads /proc/PID/stat. A name may hold brackets, spaces and newlines, so it ends at the last bracket. */
export function parseStat(text: string): Stat | undefined {
  const open = text.indexOf("(");
  const close = text.lastIndexOf(")");
  if (open === -1 || close < open) return undefined;
  const fields = text.slice(close + 2).split(" ", 20);
  // proc(5) numbers the fields from 1, and the state is the third.
  const field = (number: number): number => Number(fields[number - 3]);
  const stat = {
    name: text.slice(open + 1, close),
    state: fields[0] ?? "",
    parent: field(4),
    cpuSeconds: (field(14) + field(15)) / TICKS,
    start: field(22) / TICKS,
  };
  return Number.isFinite(stat.parent + stat.cpuSeconds + stat.start) ? stat : undefined;
}

export interface Status {
  readonly uid: number;
  readonly gid: number;
  readonly memory: number;
}

/** Reads the effective ids and the resident memory, which a kernel thread lacks, from /proc/PID/status. */
export function parseStatus(text: string): Status | undefined {
  const uid = /\nUid:\t\d+\t(\d+)/.exec(text)?.[1];
  const gid = /\nGid:\t\d+\t(\d+)/.exec(text)?.[1];
  const kibibytes = /\nVmRSS:[\t ]+(\d+)/.exec(text)?.[1] ?? 0;
  return uid && gid ? { uid: Number(uid), gid: Number(gid), memory: Number(kibibytes) * 1024 } : undefined;
}

/** The names in /etc/passwd or /etc/group, by id. The first name for an id wins. */
export function parseNames(text: string): Map<number, string> {
  const names = new Map<number, string>();
  for (const line of text.split("\n")) {
    const [name, , id = ""] = line.split(":", 3);
    if (name && !name.startsWith("#") && /^\d+$/.test(id) && !names.has(Number(id)))
      names.set(Number(id), name);
  }
  return names;
}
