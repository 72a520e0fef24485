// A handler's own options: which keys it declares, and their checked values.
import { z } from "zod";
import { ConfigError, type ConfigPath, type Problem } from "../config/problems.js";
import { explain, isRecord, unknownKey } from "../config/validate.js";
import { flag } from "../config/values.js";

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

/** The schema that a default value implies. Text from the environment can stand for a number or a flag. */
function impliedBy(example: unknown): z.ZodType {
  if (typeof example === "boolean") return flag;
  if (typeof example === "string") return z.union([z.string(), z.number().transform(String)]);
  if (typeof example === "number") {
    const digits = z.string().regex(/^-?\d+(\.\d+)?$/, "expected a number");
    return z.union([z.number(), digits.transform(Number)]);
  }
  if (Array.isArray(example)) return z.array(z.unknown());
  return isRecord(example) ? z.record(z.string(), z.unknown()) : z.unknown();
}

function schemaOfDefaults(defaults: object): z.ZodType {
  const members = Object.entries(defaults).map(([key, value]) => [
    key,
    impliedBy(value).default(() => value),
  ]);
  return z.object(Object.fromEntries(members));
}

/** Checks the keys that the mount does not take itself, and throws every mistake at once. */
export async function parseOptions(
  declared: object = {},
  given: Record<string, unknown>,
  at: ConfigPath,
  mountKeys: readonly string[],
): Promise<object> {
  const keys = declaredKeys(declared);
  const isKnown = (key: string): boolean => keys?.includes(key) ?? true;
  const problems: Problem[] = Object.keys(given)
    .filter((key) => !isKnown(key))
    .map((key) => unknownKey(at, key, [...new Set([...(keys ?? []), ...mountKeys])]));
  const input = Object.fromEntries(Object.entries(given).filter(([key]) => isKnown(key)));
  const schema = standardOf(declared) ? declared : schemaOfDefaults(declared);
  const result = (await standardOf(schema)?.validate(input)) as StandardResult;
  const found =
    schema instanceof z.ZodType
      ? explain(schema, input, (result.issues ?? []) as z.core.$ZodIssue[])
      : (result.issues ?? []).map(({ message, path = [] }) => ({
          message,
          at: path.map((step) => String(typeof step === "object" ? step.key : step)),
        }));
  problems.push(...found.map((problem) => ({ ...problem, at: [...at, ...problem.at] })));
  if (problems.length > 0 || !result.value) throw new ConfigError(problems);
  return result.value;
}
