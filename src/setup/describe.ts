import { guardsAt, listedAt } from "../site/authorize.js";
import type { App, RateLimit, Site } from "../site/model.js";
import type { Rule } from "../site/rules.js";
import type { CheckedConfig, CheckedMount } from "./mount-keys.js";

function table(rows: readonly string[][]): string[] {
  const widths = [0, 1].map((column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return rows.map((row) =>
    `  ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ")}`.trimEnd(),
  );
}

export function describeLimit({ requests, per, by }: RateLimit): string {
  return `${requests} requests in ${per / 1000} s by ${by}`;
}

/** `target` is what the rule gave for one request, to show in place of its template. */
export function describeRule({ config }: Rule, target = config.redirect ?? config.rewrite): string {
  const { match, regex, redirect, rewrite, status = 302, headers = {} } = config;
  const fields = (verb: string, removed: boolean): string | false => {
    const names = Object.keys(headers).filter((name) => (headers[name] === undefined) === removed);
    return names.length > 0 && `${verb} ${names.join(", ")}`;
  };
  const actions = [
    redirect && `redirects (${status}) to ${target}`,
    rewrite && `rewrites to ${target}`,
    fields("sets", false),
    fields("removes", true),
  ];
  return `${match ?? regex} ${actions.filter(Boolean).join(", and ")}`;
}

function describeSite(site: Site, written: readonly CheckedMount[] = []): string[] {
  const rows = site.prefixes.toSorted().map((prefix) => {
    const route = site.routes.longest(prefix);
    const mounts = route?.mounts.filter((mount) => mount.prefix === prefix) ?? [];
    const root = mounts.find((mount) => mount.servesFiles)?.tree?.root ?? mounts[0]?.root;
    const upstream =
      mounts.some(({ name }) => name === "proxy" || name === "fastcgi") &&
      written.find((each) => each.prefix === prefix)?.entry.to;
    const notes = [
      prefix === "/" && mounts.length === 0 && "no root, so other paths get 404",
      root && `root ${root}`,
      upstream && `to ${upstream}`,
      mounts.some((mount) => mount.isolated) && "isolated",
      route?.cors && "CORS",
      ...listedAt(site.rateLimits, prefix).map(describeLimit),
      ...guardsAt(site, prefix).map(({ name }) => name),
    ];
    return [prefix, mounts.map(({ name }) => name).join(", then ") || "-", notes.filter(Boolean).join("; ")];
  });
  const of = site.name && ` of ${site.name}`;
  const rules = site.rules.map((rule) => `  ${describeRule(rule)}`);
  return [...(rules.length > 0 ? [`rules${of}`, ...rules] : []), `map${of}`, ...table(rows)];
}

/** Each prefix with its handler, root or upstream, and guards. */
export function describeMap({ config, defaultSite, hosts }: App): string {
  const { mounts } = config as CheckedConfig;
  return [defaultSite, ...hosts.values()]
    .flatMap((site) => describeSite(site, mounts.get(site.name)))
    .join("\n");
}
