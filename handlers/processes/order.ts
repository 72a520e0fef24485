import type { Process } from "./table.js";

export const COLUMNS = ["pid", "parent", "name", "user", "group", "memory", "cpu"] as const;
export type Column = (typeof COLUMNS)[number];

export interface Row {
  readonly process: Process;
  readonly depth: number;
}

const collator = new Intl.Collator("en");

export function sorted(processes: readonly Process[], column: Column, descending: boolean): Process[] {
  const compare = (a: string | number, b: string | number): number =>
    typeof a === "number" ? a - Number(b) : collator.compare(a, String(b));
  return processes.toSorted((a, b) => compare(a[column], b[column]) * (descending ? -1 : 1) || a.pid - b.pid);
}

/** Puts each process under its parent, and keeps the order of siblings. */
export function asTree(processes: readonly Process[]): Row[] {
  const children = new Map(processes.map(({ pid }): [number, Process[]] => [pid, []]));
  const roots: Process[] = [];
  for (const process of processes) (children.get(process.parent) ?? roots).push(process);
  const rows: Row[] = [];
  // /proc is not read in one instant, so a reused pid can make a loop that no root leads to.
  const stack = [...roots, ...processes].map((process) => ({ process, depth: 0 })).reverse();
  for (let row = stack.pop(); row; row = stack.pop()) {
    const below = children.get(row.process.pid);
    if (!below) continue;
    children.delete(row.process.pid);
    rows.push(row);
    for (const process of below.reverse()) stack.push({ process, depth: row.depth + 1 });
  }
  return rows;
}
