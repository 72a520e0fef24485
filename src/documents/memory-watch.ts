// Node cannot tell how much memory another thread has, so it is judged by what the whole process grows by.
import { residentMemory } from "../system/process/memory.js";

const CHECK_MS = 25;
/** A job that takes less time than this cannot have taken much memory. */
const LONG_MS = 250;

const longJobs = new Set<object>();

/**
 * Calls `exceeded` once the process has grown by `limit` bytes, and by as much again for each long job that has run
 * beside this one. `alone` says that there was no such job. Gives the function that ends the watch.
 */
export function watchMemory(limit: number, exceeded: (alone: boolean) => void): () => void {
  let lowest = residentMemory() || Number.POSITIVE_INFINITY;
  let others = 0;
  const began = performance.now();
  const timer = setInterval(() => {
    const resident = residentMemory();
    if (performance.now() - began > LONG_MS) longJobs.add(timer);
    others = Math.max(others, longJobs.size - Number(longJobs.has(timer)));
    lowest = Math.min(lowest, resident || lowest);
    if (resident - lowest > limit * (others + 1)) exceeded(others === 0);
  }, CHECK_MS);
  return () => {
    clearInterval(timer);
    longJobs.delete(timer);
  };
}
