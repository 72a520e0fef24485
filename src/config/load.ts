import { dirname, resolve } from "node:path";
import type { Place } from "../system/bind.js";
import { isRecord } from "../text/records.js";
import { checkCharacters } from "./check-characters.js";
import { checkWhole } from "./check-whole.js";
import { SELF_SIGNED } from "./listen.js";
import type { Problem } from "./problems.js";
import { resolveConfig } from "./resolve.js";
import type { Config } from "./schema.js";
import { ConfigSource } from "./source.js";
import type { Flags, Subject } from "./subject.js";

export interface Loaded {
  readonly config: Config;
  /** The mistakes that can be found without loading any handler. */
  readonly problems: Problem[];
  /** What is doubtful, but does not keep the config from use. */
  readonly warnings: readonly Problem[];
  /** One line for each, with its file and line. */
  describe(problems: readonly Problem[]): string;
}

function folderValues(root: string): Record<string, unknown> {
  return { root, workers: { count: 1 }, map: { "/": { searchBox: "/.search" }, "/.search": "grep" } };
}

function followingSymlinks(map: unknown): unknown {
  if (!isRecord(map)) return map ?? { "/": { symlinks: "follow" } };
  const key = "__default__" in map ? "__default__" : "/";
  const entry = typeof map[key] === "string" ? { handler: map[key] } : (map[key] ?? {});
  if (!isRecord(entry) || (entry.handler ?? "retrieve") !== "retrieve") return map;
  return { ...map, [key]: { ...entry, symlinks: "follow" } };
}

/** `--port`, `--address` and `--tls` change the first listener. */
function applyListenFlags(config: Config, { port, address, tls }: Flags, problems: Problem[]): void {
  if (port === undefined && address === undefined && !tls) return;
  const [first] = config.listen;
  const found: Problem[] = [];
  const given = { port: port ?? first?.port ?? 8080, address: address ?? first?.address };
  const [changed] = resolveConfig({ listen: given }, config, found).listen;
  problems.push(...found.map(({ at, message }) => ({ at: [], message: `--${at.at(-1)}: ${message}` })));
  const place =
    port === undefined && address === undefined
      ? {}
      : { unix: undefined, port: changed?.port, address: changed?.address };
  config.listen[0] = { ...(first ?? changed), ...place, tls: first?.tls ?? (tls ? SELF_SIGNED : undefined) };
}

/** Reads and checks a config. Without `listen`, the sockets of socket activation are what it listens on. */
export function loadConfig({ kind, path }: Subject, flags: Flags, activated: readonly Place[] = []): Loaded {
  const source = kind === "file" ? new ConfigSource(path) : undefined;
  const problems = [...(source?.problems ?? [])];
  const values = { ...(source ? source.values : folderValues(path)) };
  if (flags.followSymlinks) values.map = followingSymlinks(values.map);
  const streams = activated.filter(({ protocol }) => protocol === "tcp");
  if (streams.length > 0)
    values.listen ??= [...new Set(streams.map(({ address, port }) => port ?? `unix:${address}`))];

  const origin = source ? { base: dirname(path), file: path } : { base: resolve(), file: undefined };
  const warnings = source ? checkCharacters(values, origin.base, problems, source.escaped) : [];
  const config = resolveConfig(values, origin, problems);
  applyListenFlags(config, flags, problems);
  config.handlerPath.unshift(
    ...resolveConfig({ handlerPath: flags.moduleDir }, { ...origin, base: resolve() }, problems).handlerPath,
  );
  config.debug = flags.debug ?? false;
  checkWhole(config, problems);
  const plainly = (found: readonly Problem[]): string =>
    [...new Set(found.map(({ message }) => message))].join("\n");
  return { config, problems, warnings, describe: (found) => source?.describe(found) ?? plainly(found) };
}
