/** A user's file after compiling, with the source that it was made from. */
export interface CompiledFile {
  readonly path: string;
  /** Whether it was made for `import`, and not for `require`. */
  readonly async: boolean;
  readonly source: string;
  readonly code: string;
}

/** Whether a tsconfig.json has a say in how this source is compiled: it may have a decorator. */
export const dependsOnTsconfig = (source: string): boolean => /(?<![\w"'`]|\* ?)@[\p{L}_$(]/u.test(source);

/** A tsconfig.json has a say in these too. */
export const isJsxFile = (path: string): boolean => /\.[jt]sx$/.test(path);

/**
 * A process hands these to those that it starts, so that they need no compiler. Nothing is kept on disk, where
 * another user might change it.
 */
export class CompiledCode {
  readonly #files = new Map<string, CompiledFile>();
  readonly #fresh: CompiledFile[] = [];

  constructor(files: readonly CompiledFile[] = []) {
    this.add(files);
  }

  get files(): CompiledFile[] {
    return [...this.#files.values()];
  }

  add(files: readonly CompiledFile[]): void {
    for (const file of files) this.#files.set(`${file.async} ${file.path}`, file);
  }

  /** The code that is kept for this very source, else what `compile` gives. */
  codeOf(file: Omit<CompiledFile, "code">, compile: () => string): string {
    const known = this.#files.get(`${file.async} ${file.path}`);
    if (known?.source === file.source) return known.code;
    const compiled = { ...file, code: compile() };
    this.add([compiled]);
    this.#fresh.push(compiled);
    return compiled.code;
  }

  /** What this process has had to compile since the last call, for its parent to keep. */
  takeFresh(): CompiledFile[] {
    return this.#fresh.splice(0);
  }
}
