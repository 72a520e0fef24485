import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname } from "node:path";

function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** In CPUs. cgroup v2 writes `max` for no quota, and v1 writes -1. */
function quotaIn(folder: string): number {
  const pair =
    read(`${folder}/cpu.max`) ||
    `${read(`${folder}/cpu.cfs_quota_us`)} ${read(`${folder}/cpu.cfs_period_us`)}`;
  const [quota = 0, period = 0] = pair.trim().split(/\s+/).map(Number);
  return quota > 0 && period > 0 ? quota / period : Number.POSITIVE_INFINITY;
}

/**
 * The tightest CPU quota of this process's control group and those above it. A container sees its own group
 * at the top of the mount, whatever name /proc gives it. `system` is the folder that holds /proc and /sys.
 */
export function cpuQuota(system = ""): number {
  let quota = Number.POSITIVE_INFINITY;
  for (const [, controllers = "", group = "/"] of read(`${system}/proc/self/cgroup`).matchAll(
    /^\d+:([^:]*):(\/.*)$/gm,
  )) {
    if (controllers !== "" && !controllers.split(",").includes("cpu")) continue;
    const mount = `${system}/sys/fs/cgroup${controllers && "/cpu"}`;
    for (let path = group; path !== "/"; path = dirname(path)) quota = Math.min(quota, quotaIn(mount + path));
    quota = Math.min(quota, quotaIn(mount));
  }
  return quota;
}

/** The cores that this process can keep busy. Node 20 counts the host's, whatever a container's quota is. */
export function usableCores(): number {
  return Math.min(availableParallelism(), Math.ceil(cpuQuota()));
}
