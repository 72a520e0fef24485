// From a parsed file, or a folder, and the flags to a config. A folder needs no YAML, so this file imports none.
import { dirname, resolve } from "node:path";
import type { Place } from "../system/bind.js";
import { checkCharacters } from "./check-characters.js";
import { checkWhole } from "./check-whole.js";
import { SELF_SIGNED } from "./listen.js";
import { applyMapFlags } from "./map-flags.js";
import { type Problem, withoutEchoes } from "./problems.js";
import { resolveConfig } from "./resolve.js";
import type { Config } from "./schema.js";
import type { ConfigSource } from "./source.js";
import type { Flags } from "./subject.js";

export interface Loaded {
  readonly config: Config;
  /** The mistakes that can be found without loading any handler. */
  readonly problems: Problem[];
  /** What is doubtful, but does not keep the config from use. */
  readonly warnings: readonly Problem[];
  /** Whether it comes from a file with no bytes. */
  readonly isEmpty: boolean;
  /** One line for each, with its file and line. */
  describe(problems: readonly Problem[]): string;
}

function folderValues(root: string, { spa }: Flags): Record<string, unknown> {
  // An app's route may share its name with a folder of assets.
  const files = { searchBox: "/.search", listing: !spa, zip: !spa };
  return { root, workers: { count: 1 }, map: { "/": files, "/.search": "grep" } };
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

const plainly = (found: readonly Problem[]): string =>
  [...new Set(found.map(({ message }) => message))].join("\n");

/** `from` is a config file, or the path of a folder that is served without one. */
export function configOf(
  from: ConfigSource | string,
  flags: Flags,
  activated: readonly Place[] = [],
): Loaded {
  const source = typeof from === "string" ? undefined : from;
  const origin = { base: source ? dirname(source.file) : resolve(), file: source?.file };
  const problems = [...(source?.problems ?? [])];
  const values = { ...(typeof from === "string" ? folderValues(from, flags) : from.values) };
  const warnings = source
    ? [...source.warnings, ...checkCharacters(values, origin.base, problems, source)]
    : [];
  const streams = activated.filter(({ protocol }) => protocol === "tcp");
  if (streams.length > 0)
    values.listen ??= [...new Set(streams.map(({ address, port }) => port ?? `unix:${address}`))];

  const config = resolveConfig(values, origin, problems);
  const blameFlags = applyMapFlags(config, flags, problems);
  applyListenFlags(config, flags, problems);
  config.handlerPath.unshift(
    ...resolveConfig({ handlerPath: flags.moduleDir }, { ...origin, base: resolve() }, problems).handlerPath,
  );
  config.debug = flags.debug ?? false;
  if (flags.quiet && config.log.access === true) config.log.access = false;
  if (!source) config.notFoundPage = "/404.html";
  checkWhole(config, problems);
  const describe = (found: readonly Problem[]): string => {
    const told = withoutEchoes(found).map(blameFlags);
    return source?.describe(told) ?? plainly(told);
  };
  return { config, problems, warnings, isEmpty: source?.isEmpty ?? false, describe };
}
