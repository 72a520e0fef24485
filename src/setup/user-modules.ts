// Loads a user's TypeScript or JavaScript through jiti.
import { createJiti, type Jiti, type TransformOptions } from "jiti";
import { PACKAGE_FOLDER } from "../system/entries.js";
import type { CompiledCode } from "./compiled-code.js";
import type { Exports } from "./find-module.js";

export class UserModules {
  readonly #jiti: Jiti;

  /** `api` is what the code gets from `plexus-server`. What has to be compiled is added to `compiled`. */
  constructor(api: object, compiled: CompiledCode) {
    const settings = { fsCache: false, interopDefault: false };
    const compiler = createJiti(import.meta.url, settings);
    const transform = (options: TransformOptions): { code: string } => {
      const { filename: path = "", async = false, source } = options;
      return { code: compiled.codeOf({ path, async, source }, () => compiler.transform(options)) };
    };
    this.#jiti = createJiti(import.meta.url, {
      ...settings,
      transform,
      virtualModules: { "plexus-server": api },
    });
  }

  import(path: string): Promise<Exports> {
    return this.#jiti.import<Exports>(path);
  }

  /** The files that have been loaded, packages aside. */
  get files(): string[] {
    return Object.keys(this.#jiti.cache).filter(
      (path) => !path.includes("/node_modules/") && !path.startsWith(PACKAGE_FOLDER),
    );
  }
}
