import { existsSync } from "node:fs";
import { guardsFor, treeAt } from "../documents/gate.js";
import { type Resource, resourceAt } from "../documents/retrieve.js";
import { hasEncodedSlash } from "../http/path.js";
import { corsAt } from "../pipeline/dispatch.js";
import { locateRequest } from "../pipeline/process-request.js";
import { describeLimit, describeRule } from "../setup/describe.js";
import { guardsAt, listedAt } from "../site/authorize.js";
import type { App } from "../site/model.js";
import { applyRules } from "../site/rules.js";
import { ServerRequest } from "../site/server-request.js";
import { arrive } from "../system/files/arrivals.js";
import type { Miss } from "../system/files/lookup.js";

const KINDS: Record<Resource["kind"], string> = {
  file: "",
  packed: " (sent gzipped, or unpacked)",
  fallback: " (the fallback page)",
  folder: " (listed)",
  slash: " (a folder: 301 to the path with a slash)",
};

const MISSES: Record<Miss, string> = {
  missing: "none that may be served: 404",
  denied: "the server may not read it: 403",
  outside: 'a link that leaves the root: 404, unless "symlinks: follow" is set',
  stored: 'a link into a package store: 404, unless "symlinks: follow" is set',
  dotted: "a link to a dotfile or into a dot folder: 404",
};

/** What a browser's GET of `target` would meet. No guard or handler is run. */
export function explainRequest(app: App, target: string): string {
  if (!/^(?:\/|https?:\/\/)/i.test(target)) {
    const advice = existsSync(`${target}/`)
      ? `${target} is a folder. To check it, run plexus check inside it; for a request, write "/${target}"`
      : `Did you mean "/${target}", or "-c ${target}"?`;
    throw new Error(`expected a path or a URL. ${advice}`);
  }
  const endpoints = { remoteAddress: "127.0.0.1", remotePort: 0, localAddress: "127.0.0.1", localPort: 0 };
  const link = { endpoints, remoteAddress: endpoints.remoteAddress, tls: undefined, httpsPort: undefined };
  const headers = { accept: "text/html" };
  const head = {
    method: "GET",
    target: Buffer.from(target).toString("latin1"),
    httpVersion: "1.0",
    headers,
  } as const;
  const request = new ServerRequest(app, link, head, arrive());
  locateRequest(request);
  const { site } = request;
  const { applied, locations, redirect } = applyRules(site.rules, request);
  const { policy } = corsAt(site, locations) || {};
  const opening = [
    `host    ${site.name || "(the default)"}`,
    `path    ${request.path}`,
    ...applied.map(
      ({ rule, target }) =>
        `rule ${String(site.rules.indexOf(rule) + 1).padEnd(2)} ${describeRule(rule, target)}`,
    ),
    ...(policy
      ? [`cors    ${policy.origins.join(", ")}${policy.credentials ? ", with credentials" : ""}`]
      : []),
  ];
  if (redirect) return opening.join("\n");
  for (const location of locations) request.moveTo(location);
  const { path } = request;
  const limits = new Set(locations.flatMap((location) => listedAt(site.rateLimits, location.path)));

  const mounts = site.routes.longest(path)?.mounts ?? [];
  const takers = mounts.filter((mount) => mount.servesFiles || (mount.takes?.(path, "GET") ?? true));
  const asked = takers.slice(
    0,
    takers.findIndex((mount) => mount.servesFiles && !mount.hasNext) + 1 || undefined,
  );
  const servesFile = treeAt(request, path) !== undefined;
  const resource =
    servesFile && !hasEncodedSlash(request.encodedPath) ? resourceAt(request, path) : "missing";
  const ofFile = typeof resource === "string" ? [] : guardsFor(site, resource.path, resource.found);
  const ofPaths = locations.flatMap((location) => guardsAt(site, location.path));
  const guards = [...new Set([...ofPaths, ...ofFile])].map(({ name }) => name);
  const file = typeof resource === "string" ? MISSES[resource] : resource.found.real + KINDS[resource.kind];
  return [
    ...opening,
    ...[...limits].map((limit) => `limit   ${describeLimit(limit)}`),
    `guards  ${guards.join(", then ") || "none"}`,
    `mount   ${asked.map(({ prefix, name }) => `${prefix} (${name})`).join(", and if it declines ") || "none: 404"}`,
    ...(servesFile ? [`file    ${file}`] : []),
  ].join("\n");
}
