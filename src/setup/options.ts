// A handler's own options: which keys it declares, and their checked values.
import type { z } from "zod";
import { ConfigError, type ConfigPath, type Problem, show } from "../config/problems.js";
import { isRecord } from "../text/records.js";
import { parseFlag } from "../text/units.js";

interface Standard {
  validate(value: unknown): unknown;
  vendor?: string;
  jsonSchema?: { input(options: { target: string }): { properties?: object } };
}

interface StandardResult {
  value?: object;
  issues?: { message: string; path?: (PropertyKey | { key: PropertyKey })[] }[];
}

const standardOf = (declared: object): Standard | undefined =>
  (declared as { "~standard"?: Standard })["~standard"];

/** `undefined` if the schema does not tell. It then gets every key that is not the mount's. */
export function declaredKeys(declared: object = {}): string[] | undefined {
  const standard = standardOf(declared);
  if (!standard) return Object.keys(declared);
  const { shape, entries } = declared as { shape?: unknown; entries?: unknown };
  const members = shape ?? entries;
  if (isRecord(members)) return Object.keys(members);
  try {
    const properties = standard.jsonSchema?.input({ target: "draft-07" }).properties;
    return properties && Object.keys(properties);
  } catch {
    return undefined;
  }
}

/** A value of the kind that its default implies, or else what it should have been. Text can stand for a number or a flag. */
function like(example: unknown, value: unknown): { value: unknown } | { wanted: string } {
  const isScalar = typeof value === "string" || Number.isFinite(value);
  if (typeof example === "boolean") {
    const flag = typeof value === "string" ? parseFlag(value) : value;
    return typeof flag === "boolean" ? { value: flag } : { wanted: "true or false" };
  }
  if (typeof example === "string")
    return isScalar ? { value: String(value) } : { wanted: "text or a number" };
  if (typeof example === "number") {
    const isNumber = typeof value === "string" ? /^-?\d+(\.\d+)?$/.test(value) : isScalar;
    return isNumber ? { value: Number(value) } : { wanted: "a number" };
  }
  if (Array.isArray(example)) return Array.isArray(value) ? { value } : { wanted: "a list" };
  return !isRecord(example) || isRecord(value) ? { value } : { wanted: "keys and values" };
}

function overDefaults(defaults: object, input: Record<string, unknown>, problems: Problem[]): object {
  const options: Record<string, unknown> = { ...defaults };
  for (const [key, given] of Object.entries(input).filter(([, value]) => value !== undefined)) {
    const result = like(options[key], given);
    if ("value" in result) options[key] = result.value;
    else problems.push({ at: [key], message: `expected ${result.wanted}, not ${show(given)}` });
  }
  return options;
}

async function bySchema(schema: object, input: object, problems: Problem[]): Promise<object | undefined> {
  const { value, issues } = (await (standardOf(schema) as Standard).validate(input)) as StandardResult;
  if (!issues) return value;
  if ("_zod" in schema) {
    const { explain } = await import("../config/validate.js");
    problems.push(...explain(schema as z.ZodType, input, issues as z.core.$ZodIssue[]));
  } else {
    for (const { message, path = [] } of issues)
      problems.push({ message, at: path.map((step) => String(typeof step === "object" ? step.key : step)) });
  }
  return undefined;
}

/** Checks the values of a handler's own keys, and throws every mistake at once. */
export async function parseOptions(
  declared: object = {},
  input: Record<string, unknown>,
  at: ConfigPath,
): Promise<object> {
  const problems: Problem[] = [];
  const options = standardOf(declared)
    ? await bySchema(declared, input, problems)
    : overDefaults(declared, input, problems);
  if (problems.length === 0 && options) return options;
  throw new ConfigError(problems.map((problem) => ({ ...problem, at: [...at, ...problem.at] })));
}
