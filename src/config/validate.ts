import { z } from "zod";
import { suggest } from "../text/nearest.js";
import { isRecord } from "../text/records.js";
import { type ConfigPath, type Problem, REQUIRED, show, unknownKey } from "./problems.js";

type Issue = z.core.$ZodIssue;
type JsonSchema = z.core.JSONSchema.JSONSchema;

const KINDS: Record<string, string> = {
  object: "keys and values",
  record: "keys and values",
  array: "a list",
  string: "text",
  number: "a number",
  boolean: "true or false",
  null: "null",
};

export function valueAt(value: unknown, path: ConfigPath): unknown {
  return path.reduce((inner, key) => (inner as Record<string | number, unknown> | undefined)?.[key], value);
}

const jsonSchemas = new WeakMap<z.ZodType, JsonSchema>();

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  const made =
    jsonSchemas.get(schema) ??
    z.toJSONSchema(schema, { io: "input", unrepresentable: "any", target: "draft-7" });
  jsonSchemas.set(schema, made);
  return made;
}

/** The keys that are valid in the object at `path`. */
function keysAt(schema: unknown, path: ConfigPath): string[] {
  if (!isRecord(schema)) return [];
  const { anyOf, properties, items, additionalProperties } = schema as JsonSchema;
  if (anyOf) return anyOf.flatMap((branch) => keysAt(branch, path));
  const [key, ...rest] = path;
  if (key === undefined) return Object.keys(properties ?? {});
  return keysAt(typeof key === "number" ? items : (properties?.[key] ?? additionalProperties), rest);
}

/** The kinds of value that would have done, if the only fault is the value's kind. */
function kindsWanted(issues: readonly Issue[]): string[] | undefined {
  const [issue] = issues;
  if (!issue || issue.path.length > 0) return undefined;
  if (issue.code === "invalid_type") return [KINDS[issue.expected] ?? issue.expected];
  if (issue.code !== "invalid_union") return undefined;
  const kinds = issue.errors.map(kindsWanted);
  return kinds.every((kind) => kind !== undefined) ? kinds.flat() : undefined;
}

/** Turns zod's issues into problems in the config's own terms. */
export function explain(
  schema: z.ZodType,
  input: unknown,
  issues: readonly Issue[],
  base: ConfigPath = [],
): Problem[] {
  // A rule about an object's keys cannot be judged while one of them is unknown.
  const unclear = new Set(
    issues.filter(({ code }) => code === "unrecognized_keys").map(({ path }) => String(path)),
  );
  return issues.flatMap((issue): Problem[] => {
    if (issue.code === "custom" && unclear.has(String(issue.path))) return [];
    const at = [...base, ...(issue.path as ConfigPath)];
    const value = valueAt(input, at);
    const kinds = kindsWanted([{ ...issue, path: [] }]);
    if (value === undefined && at.length > 0) return [{ at, message: REQUIRED }];
    if (kinds) {
      const keys = kinds.includes("keys and values") && value ? keysAt(jsonSchemaOf(schema), at) : [];
      const hint = keys.length > 0 ? `. Its keys are ${keys.join(", ")}` : "";
      return [{ at, message: `expected ${[...new Set(kinds)].join(" or ")}, not ${show(value)}${hint}` }];
    }
    switch (issue.code) {
      case "unrecognized_keys":
        return issue.keys.map((key) => unknownKey(at, key, keysAt(jsonSchemaOf(schema), at)));
      case "invalid_value":
        return [
          {
            at,
            message: `${show(value)} is not valid here. ${suggest(String(value), issue.values.map(String))}`,
          },
        ];
      case "invalid_key":
        return [{ at, message: issue.issues[0]?.message ?? issue.message }];
      case "invalid_union": {
        // The branch that the author meant is the one that got furthest.
        const fitting = issue.errors.filter((branch) => !kindsWanted(branch));
        const meant = isRecord(value)
          ? fitting.findLast(([first]) => first?.code !== "invalid_value")
          : undefined;
        return explain(schema, input, meant ?? fitting[0] ?? [], at);
      }
      default:
        return [{ at, message: issue.message }];
    }
  });
}

/**
 * A copy of `value` without what the faults lead to. A missing key takes its object with it, and a bad item its list.
 * What stood under a misspelt key moves to the one that was `meant`.
 */
function without(value: unknown, faults: readonly Problem[]): unknown {
  const byKey = new Map<string, Problem[]>();
  for (const fault of faults) {
    const [key, ...at] = fault.at;
    if (key === undefined || valueAt(value, [key]) === undefined) return undefined;
    const inner = byKey.get(String(key)) ?? [];
    inner.push({ ...fault, at });
    byKey.set(String(key), inner);
  }
  const kept = { ...(value as Record<string, unknown>) };
  for (const [key, inner] of byKey) {
    const given = kept[key];
    kept[key] = without(given, inner);
    if (kept[key] !== undefined) continue;
    if (Array.isArray(value)) return undefined;
    delete kept[key];
    const meant = inner.find(({ at }) => at.length === 0)?.meant;
    if (meant && !Object.hasOwn(kept, meant)) kept[meant] = given;
  }
  return Array.isArray(value) ? Object.values(kept) : kept;
}

/**
 * Checks an object whose keys are all optional, and adds each mistake to `problems`. The result leaves out
 * what was wrong, so that later steps can find their mistakes in the same run. It is not fit to serve from.
 */
export function validate<T extends z.ZodType>(
  schema: T,
  input: unknown,
  at: ConfigPath,
  problems: Problem[],
): z.output<T> {
  let usable = input;
  for (let round = 0; round < 1000; round++) {
    const result = schema.safeParse(usable);
    if (result.success) return result.data;
    const found = explain(schema, usable, result.error.issues);
    if (round === 0) problems.push(...found.map((problem) => ({ ...problem, at: [...at, ...problem.at] })));
    // Putting a misspelt key right may cure the other faults.
    const misspelt = found.filter(({ meant }) => meant);
    usable = (found.length > 0 && without(usable, misspelt.length > 0 ? misspelt : found)) || {};
  }
  return schema.parse({});
}
