import { readFileSync } from "node:fs";
import { open, readdir } from "node:fs/promises";
import { uptime } from "node:os";
import { setImmediate } from "node:timers/promises";
import { decodeText, fileCache } from "plexus-server";
import { parseNames, parseStat, parseStatus, type Stat } from "./parse.js";

export interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly name: string;
  readonly state: string;
  readonly user: string;
  readonly group: string;
  /** Resident, in bytes. */
  readonly memory: number;
  /** Percent of one core. */
  readonly cpu: number;
  readonly cpuSeconds: number;
  /** Seconds after boot. */
  readonly start: number;
  readonly arguments?: string[];
}

interface Sample {
  /** Seconds after boot. */
  readonly time: number;
  readonly stats: ReadonlyMap<number, Stat>;
}

const PROCESSES_PER_TURN = 64;
const LONGEST_ARGUMENTS = 4096;
/** The seconds between two looks that give a fair figure for CPU use. */
const SHORTEST_INTERVAL = 1;
const LONGEST_INTERVAL = 60;
/** The process has ended, or is hidden from this user. */
const OUT_OF_SIGHT = /^(ENOENT|ESRCH|EACCES|EPERM)$/;

function unlessOutOfSight(error: unknown): "" {
  if (OUT_OF_SIGHT.test((error as NodeJS.ErrnoException).code ?? "")) return "";
  throw error;
}

function readProc(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, "utf8");
  } catch (error) {
    return unlessOutOfSight(error);
  }
}

export function statOf(pid: number): Stat | undefined {
  return parseStat(readProc(pid, "stat"));
}

/** This read waits on the memory of the process, which can take long, so it stays off the event loop. */
async function readCommandLine(pid: number): Promise<string> {
  const file = await open(`/proc/${pid}/cmdline`);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(LONGEST_ARGUMENTS));
    return buffer.toString("utf8", 0, bytesRead);
  } finally {
    await file.close();
  }
}

async function argumentsOf(pid: number): Promise<string[]> {
  const words = (await readCommandLine(pid).catch(unlessOutOfSight)).split("\0");
  while (words.at(-1) === "") words.pop();
  return words;
}

const readNames = fileCache((bytes) => parseNames(decodeText(bytes)));

function namer(file: string): (id: number) => string {
  try {
    const names = readNames(file);
    return (id) => names.get(id) ?? String(id);
  } catch {
    return String;
  }
}

/** CPU use since the earlier look, as top has it; failing that, over the life of the process, as ps does. */
function cpuPercent(pid: number, stat: Stat, time: number, earlier: Sample | undefined): number {
  const before = earlier?.stats.get(pid);
  const [used, elapsed] =
    earlier && before?.start === stat.start
      ? [stat.cpuSeconds - before.cpuSeconds, time - earlier.time]
      : [stat.cpuSeconds, time - stat.start];
  return elapsed > 0 ? Math.round((1000 * Math.max(used, 0)) / elapsed) / 10 : 0;
}

/** Gives a function that lists the processes. Between calls it keeps two samples, and no more. */
export function processTable(withArguments: boolean): () => Promise<Process[]> {
  let samples: Sample[] = [];
  return async () => {
    const pids = (await readdir("/proc")).filter((name) => /^\d+$/.test(name)).map(Number);
    const time = uptime();
    const ageOf = (sample: Sample | undefined): number => time - (sample?.time ?? Number.NEGATIVE_INFINITY);
    const earlier = samples.find(
      (each) => ageOf(each) >= SHORTEST_INTERVAL && ageOf(each) <= LONGEST_INTERVAL,
    );
    const userName = namer("/etc/passwd");
    const groupName = namer("/etc/group");
    const stats = new Map<number, Stat>();
    const processes: Process[] = [];
    for (const [index, pid] of pids.entries()) {
      if (index > 0 && index % PROCESSES_PER_TURN === 0) await setImmediate();
      const stat = statOf(pid);
      const status = parseStatus(readProc(pid, "status"));
      if (!stat || !status) continue;
      stats.set(pid, stat);
      processes.push({
        pid,
        ...stat,
        user: userName(status.uid),
        group: groupName(status.gid),
        memory: status.memory,
        cpu: cpuPercent(pid, stat, time, earlier),
        ...(withArguments && { arguments: await argumentsOf(pid) }),
      });
    }
    if (ageOf(samples[0]) >= SHORTEST_INTERVAL) samples = [{ time, stats }, ...samples.slice(0, 1)];
    return processes;
  };
}
