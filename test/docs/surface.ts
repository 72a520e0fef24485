// What the package offers its users, as the build has it.
import * as api from "plexus-server";
import { createProgram } from "../../src/cli/program.ts";
import { read } from "./manual.ts";

export const SCHEMA = JSON.parse(read("dist/schema.json"));

export const VALUES = Object.keys(api).sort();

export const TYPES = [...read("dist/src/index.d.ts").matchAll(/^export (type )?\{([^}]*)\}/gm)]
  .flatMap(([, onlyTypes, list]) => list.split(",").filter((name) => onlyTypes || /\btype /.test(name)))
  .flatMap((name) => /\w+(?=\s*$)/.exec(name) ?? [])
  .sort();

const program = createProgram();

/** Each command's flags, as `-c` and `--config`. The program itself is "". */
export const COMMANDS = Object.fromEntries(
  [program, ...program.commands].map((command) => [
    command === program ? "" : command.name(),
    command.options.flatMap(({ short, long }) => (short ? [short, long] : [long])),
  ]),
);

/** The object with named keys that a rule describes, through any lists, alternatives and records. */
function objectIn(rule) {
  if (rule.properties) return rule;
  return [...(rule.anyOf ?? []), rule.items, rule.additionalProperties]
    .filter(Boolean)
    .map(objectIn)
    .find(Boolean);
}

/** The keys of an object, each with its rule and whether it is required. */
function keysOf(rule) {
  const { properties, required = [] } = objectIn(rule);
  return Object.entries(properties).map(([name, inner]) => ({
    ...inner,
    name,
    needed: required.includes(name),
  }));
}

const definitions = (kind) =>
  Object.entries(SCHEMA.definitions)
    .filter(([name]) => name.startsWith(`${kind}.`))
    .map(([name, rule]) => [name.slice(kind.length + 1), rule]);

function sectionsOf(path, rule) {
  const keys = keysOf(rule);
  return [[path, keys], ...keys.filter(objectIn).flatMap((key) => sectionsOf(`${path}.${key.name}`, key))];
}

/** The keys of every object in the config, by a path such as `config.listen.tls` or `mount.auth`. */
export const SECTIONS = Object.fromEntries([
  ...sectionsOf("config", SCHEMA),
  ...sectionsOf("mount", { properties: Object.fromEntries(definitions("mount")) }),
]);

/** Each built-in handler's own options. */
export const OPTIONS = Object.fromEntries(
  definitions("handler").map(([name, rule]) => [
    name,
    keysOf(rule).filter((key) => !key.$ref && key.name !== "handler"),
  ]),
);
