/** The keys and indexes that lead to a value in the config. */
export type ConfigPath = readonly (string | number)[];

export interface Problem {
  readonly at: ConfigPath;
  readonly message: string;
  /** Known where the text itself is at fault, and no path leads there. */
  readonly line?: number;
}

export function describeProblem({ at, message }: Problem): string {
  return at.length === 0 ? message : `${at.join(".")}: ${message}`;
}

/** Every mistake found in a config. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    super(problems.map(describeProblem).join("\n"));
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
    else problems.push({ at, message: error instanceof Error ? error.message : String(error) });
    return undefined;
  }
}
