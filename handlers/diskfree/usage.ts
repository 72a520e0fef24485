import { statfs } from "node:fs/promises";

/** Sizes are in bytes. As in df, `percent` leaves out the space that is reserved for root. */
export interface Usage {
  readonly size: number;
  readonly used: number;
  readonly available: number;
  readonly percent: number;
}

const PATIENCE = 2000;
/** A call that hangs on a dead server holds one of Node's four file threads, so few may be open at once. */
const MOST_HUNG = 2;

const underWay = new Map<string, Promise<Usage | undefined>>();
const hung = new Set<string>();

async function measure(path: string): Promise<Usage | undefined> {
  const stats = await statfs(path).catch(() => undefined);
  if (!stats?.blocks) return undefined;
  const used = (stats.blocks - stats.bfree) * stats.bsize;
  const available = stats.bavail * stats.bsize;
  const percent = used > 0 ? Math.ceil((100 * used) / (used + available)) : 0;
  return { size: stats.blocks * stats.bsize, used, available, percent };
}

/** Gives nothing for a file system that has no size or cannot be reached, and "silent" for one that hangs. */
export async function usageOf(path: string): Promise<Usage | "silent" | undefined> {
  if (hung.has(path) || hung.size >= MOST_HUNG) return "silent";
  let measured = underWay.get(path);
  if (!measured) {
    measured = measure(path).finally(() => {
      underWay.delete(path);
      hung.delete(path);
    });
    underWay.set(path, measured);
  }
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<"silent">((resolve) => {
    timer = setTimeout(() => {
      hung.add(path);
      resolve("silent");
    }, PATIENCE);
  });
  return Promise.race([measured, late]).finally(() => clearTimeout(timer));
}
