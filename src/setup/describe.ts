import { guardsAt } from "../site/authorize.js";
import type { App, Site } from "../site/model.js";

function table(rows: readonly string[][]): string[] {
  const widths = [0, 1].map((column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return rows.map((row) =>
    `  ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")}`.trimEnd(),
  );
}

function describeSite(site: Site): string[] {
  const rows = site.prefixes.toSorted().map((prefix) => {
    const [nearest] = site.routes.longest(prefix)?.mounts ?? [];
    const mount = nearest?.prefix === prefix ? nearest : undefined;
    const root = mount?.servesFiles ? mount.tree?.root : mount?.root;
    const notes = [
      root && `root ${root}`,
      mount?.isolated && "isolated",
      ...guardsAt(site, prefix).map(({ name }) => name),
    ];
    return [prefix, mount?.name ?? "-", notes.filter(Boolean).join("; ")];
  });
  return [site.name ? `map of ${site.name}` : "map", ...table(rows)];
}

/** Each prefix with its handler, root and guards. */
export function describeMap({ defaultSite, hosts }: App): string {
  return [defaultSite, ...hosts.values()].flatMap(describeSite).join("\n");
}
