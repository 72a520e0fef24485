import { expect, test } from "vitest";
import { cpuQuota } from "../../src/system/process/cpus.ts";
import { tree } from "../support/tree.ts";

const NONE = Number.POSITIVE_INFINITY;
const v1 = (folder, quota) => ({
  [`${folder}/cpu.cfs_quota_us`]: `${quota}\n`,
  [`${folder}/cpu.cfs_period_us`]: "100000\n",
});

test.each([
  ["a container with half a CPU", "0::/", { "cpu.max": "50000 100000\n" }, 0.5],
  ["a container with no quota", "0::/", { "cpu.max": "max 100000\n" }, NONE],
  ["a service's own quota", "0::/a.slice/b.service", { "a.slice/b.service/cpu.max": "250000 100000\n" }, 2.5],
  [
    "a tighter quota above",
    "0::/a/b",
    { "a/b/cpu.max": "400000 100000\n", "a/cpu.max": "100000 50000\n" },
    2,
  ],
  ["cgroup v1, under the host's name", "5:memory:/x\n4:cpu,cpuacct:/docker/1f", v1("cpu", 150000), 1.5],
  ["cgroup v1 on the host", "4:cpuacct,cpu:/a\n0::/a", v1("cpu/a", 300000), 3],
  ["cgroup v1 with no quota", "4:cpu:/", v1("cpu", -1), NONE],
  ["a cpuset, which is no quota", "3:cpuset:/a", v1("cpu/a", 100000), NONE],
  ["no control groups", "", {}, NONE],
])("the CPU quota of %s", (_, membership, files, quota) => {
  const inMount = Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]);
  expect(cpuQuota(tree({ "proc/self/cgroup": `${membership}\n`, ...Object.fromEntries(inMount) }))).toBe(
    quota,
  );
});
