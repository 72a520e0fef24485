import { messageOf } from "../text/errors.js";
import { suggest } from "../text/nearest.js";
import { rightFormOf } from "./misplaced.js";

/** The keys and indexes that lead to a value in the config. */
export type ConfigPath = readonly (string | number)[];

export interface Problem {
  readonly at: ConfigPath;
  readonly message: string;
  /** Known where the text itself is at fault, and no path leads there. */
  readonly line?: number;
  /** For an unknown key, the valid one that is nearest. */
  readonly meant?: string | undefined;
  /** For a file or folder that is not there to be used, its path. */
  readonly absent?: string;
}

/** Whether a problem is with the value at `place`, or with something inside it. */
export const isAbout = (place: ConfigPath, { at }: Problem): boolean =>
  place.every((step, index) => at[index] === step);

export const REQUIRED = "is required";

/** One mistake is told once: a misspelt key is not missing as well, and a mount does not tell again of an absent root. */
export function withoutEchoes(problems: readonly Problem[]): Problem[] {
  const misspelt = new Set(problems.map(({ at, meant }) => meant && at.with(-1, meant).join("\n")));
  const paths = problems.flatMap(({ absent }) => absent ?? []);
  const isEcho = ({ at, message, absent }: Problem): boolean =>
    message === REQUIRED
      ? misspelt.has(at.join("\n"))
      : !absent && at.at(-1) === "root" && paths.some((path) => message.includes(` ${path} `));
  return problems.filter((problem) => !isEcho(problem));
}

export function unknownKey(at: ConfigPath, key: string, valid: readonly string[]): Problem {
  const form = rightFormOf(key, valid);
  if (form) return { at: [...at, key], message: `unknown key "${key}". ${form}` };
  const hint = suggest(key, valid);
  const meant = valid.find((word) => hint.includes(`"${word}"`));
  return { at: [...at, key], message: `unknown key "${key}". ${hint}`.trim(), meant };
}

/** A value as a message names it. */
export function show(value: unknown): string {
  if (value === null) return "nothing";
  if (typeof value === "object") return Array.isArray(value) ? "a list" : "keys and values";
  return JSON.stringify(value) ?? String(value);
}

export function describeProblem({ at, message }: Problem): string {
  return at.length === 0 ? message : `${at.join(".")}: ${message}`;
}

/** Every mistake found in a config. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    super(withoutEchoes(problems).map(describeProblem).join("\n"));
    this.problems = problems;
  }
}

export function refuse(at: ConfigPath, message: string): never {
  throw new ConfigError([{ at, message }]);
}

/** Runs one step of preparation. If it fails, that is noted, so that the other steps can still be tried. */
export async function collecting<T>(
  problems: Problem[],
  at: ConfigPath,
  step: () => T | Promise<T>,
): Promise<T | undefined> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof ConfigError) problems.push(...error.problems);
    else problems.push({ at, message: messageOf(error) });
    return undefined;
  }
}

/** The lines of what `describe` gave, of which there may be none. */
export const linesOf = (described: string): string[] => described.split("\n").filter(Boolean);
