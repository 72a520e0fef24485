// Where no visitor may write, since the server or a program of its own would run or load what lay there.
import { dirname, join } from "node:path";
import { foldName, isWithin } from "../http/path.js";
import { hasLapsed, LINK_TRUST_MS } from "../site/protected-paths.js";
import { eventualPath } from "../system/files/lookup.js";

/** What a config runs and loads, by absolute paths. */
export interface Loaded {
  /** Each is closed with all that lies below it. */
  readonly places: readonly string[];
  /** Modules and programs. They may load their neighbours. */
  readonly code: readonly string[];
  /** Folders that programs start in. Many look there first for what they import. */
  readonly workedIn: readonly string[];
  /** Folders in which code is looked up by its name. */
  readonly searched: readonly string[];
  /** Folders that Node, npm or the command may be started in. */
  readonly projects: readonly string[];
  /** What scripts' names end in. A link can bring one from anywhere into a folder of scripts. */
  readonly scriptSuffixes: readonly string[];
}

const LOADABLE = /\.(?:[cm]?[jt]sx?|json|node|wasm|so|py[cw]?|pth|rb|p[lm]|sh|php|inc|cgi)$/i;
/** What decides the meaning of an import, in the importer's folder or any above it. */
const RESOLVING = ["node_modules", "package.json", "tsconfig.json", "jsconfig.json"];

function upFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...upFrom(dirname(folder))];
}

const realPaths = (paths: readonly string[]): string[] => [...new Set(paths)].map(eventualPath);

/** The test for the real paths below `top`. */
function closedBelow(top: string, loaded: Loaded): Test {
  const { places, code, workedIn, searched, projects, scriptSuffixes } = loaded;
  const modules = realPaths(code);
  const nearCode = [...modules.map((file) => dirname(file)), ...realPaths(workedIn)];
  const homes = [...nearCode, ...realPaths(projects)];
  const resolving = [...new Set(homes.flatMap(upFrom))].flatMap((folder) =>
    RESOLVING.map((name) => join(folder, name)),
  );
  const whole = realPaths([...places, ...resolving]).map(foldName);
  // `./lib` may mean lib, lib.js, lib.ts or lib/index.js, so a new one of them could take the place of another.
  const stems = new Set(
    modules
      .map((file) => foldName(file.replace(LOADABLE, "")))
      .flatMap((stem) => [stem, stem.replace(/\/INDEX$/, "")]),
  );
  const besideCode = nearCode.filter((folder) => isWithin(top, folder));
  const codeFolders = [...new Set([...besideCode, ...realPaths(searched)])].map(foldName);
  const suffixes = scriptSuffixes.map(foldName);
  return (real) => {
    const path = foldName(real);
    const holds = (folder: string): boolean => isWithin(folder, path);
    return (
      whole.some(holds) ||
      stems.has(path.replace(LOADABLE, "")) ||
      suffixes.some((suffix) => path.endsWith(suffix)) ||
      (LOADABLE.test(path) && codeFolders.some(holds))
    );
  };
}

type Test = (real: string) => boolean;

export class ClosedPlaces {
  readonly #loaded: () => Loaded;
  #known: { top: string; modules: string; test: Test; expires: number } | undefined;

  /** `loaded` is asked for each path, since a handler may import more while it runs. */
  constructor(loaded: () => Loaded) {
    this.#loaded = loaded;
  }

  /** Whether a real path below the real folder `top` is closed. Call it within `withDisk`. */
  has(top: string, real: string): boolean {
    const loaded = this.#loaded();
    const modules = loaded.code.join("\0");
    if (this.#known?.top !== top || this.#known.modules !== modules || hasLapsed(this.#known.expires))
      this.#known = { top, modules, test: closedBelow(top, loaded), expires: Date.now() + LINK_TRUST_MS };
    return this.#known.test(real);
  }
}
