// What a mount that takes writes must know of the rest of the config. It loads only for such a mount.
import { statSync } from "node:fs";
import { join, resolve } from "node:path";
import { resolvePath } from "../config/paths.js";
import { USUAL_FILES } from "../config/subject.js";
import { ClosedPlaces, type Loaded } from "../documents/closed-places.js";
import { WriteGate } from "../documents/write-gate.js";
import { isWithin } from "../http/path.js";
import type { FileTree } from "../site/file-tree.js";
import type { App, Mount, Site } from "../site/model.js";
import { PACKAGE_FOLDER } from "../system/entries.js";
import { runtimePath } from "../system/process/runtime-folder.js";
import type { CheckedConfig } from "./mount-keys.js";

export interface Writing {
  readonly gate: WriteGate;
  /** Whether a guard picks who gets in. A `deny` list alone lets in the rest of the world. */
  readonly guarded: boolean;
  /** Whether the site is one of `hosts`, and so answers only to names that the config gives. */
  readonly named: boolean;
  /** Whether this is an isolated child, which has the mount only to know its files. */
  readonly inChild: boolean;
}

/** The built-ins that run or interpret the files in their folder, unless an option names just one. */
const RUN_THEIR_FOLDER = ["cgi", "fastcgi", "imagemap"];
const NAME_PROGRAMS = [...RUN_THEIR_FOLDER, "command"];

interface BuiltInOptions {
  readonly ca?: string;
  readonly script?: string;
  readonly file?: string;
  readonly cwd?: string;
  readonly interpreters?: object;
  readonly suffixes?: readonly string[];
}

function textsIn(value: unknown): string[] {
  if (typeof value === "string") return [value];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(textsIn) : [];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function builtInMounts({ mounts, hosts, root, base }: CheckedConfig) {
  return [...mounts].flatMap(([host, list]) =>
    list.flatMap(({ prefix, settings, handlers }) =>
      handlers.flatMap((handler) => {
        if (!("builtIn" in handler)) return [];
        const folder = settings.root ?? join((host === "" ? root : hosts[host]?.root) ?? base, prefix);
        return { name: handler.builtIn, folder, options: (handler.options ?? {}) as BuiltInOptions };
      }),
    ),
  );
}

function loadedBy(config: CheckedConfig): Loaded {
  const { base, file, root = base, notFoundPage } = config;
  const builtIns = builtInMounts(config);
  const programs = builtIns.filter(({ name }) => NAME_PROGRAMS.includes(name));
  const absolute = (paths: (string | undefined)[]): string[] =>
    paths.filter((path) => path !== undefined).map((path) => resolvePath(base, path));
  const sites = [config, ...Object.values(config.hosts)];
  const projects = [base, process.cwd(), ...(file === undefined && notFoundPage ? [root] : [])];
  return {
    places: [
      join(PACKAGE_FOLDER, "dist"),
      process.execPath,
      ...projects.flatMap((folder) => USUAL_FILES.map((name) => join(folder, name))),
      ...sites.flatMap(({ errorPages }) => Object.values(errorPages)),
      ...(notFoundPage ? [join(root, notFoundPage)] : []),
      ...absolute([
        config.acme.ca,
        ...[...Object.values(config.hosts), ...config.listen].flatMap(({ tls }) =>
          typeof tls === "object" ? [tls.cert, tls.clientCa] : [],
        ),
        ...builtIns.flatMap(({ options }) => [options.ca, options.file]),
      ]),
      ...programs
        .filter(({ name, options }) => RUN_THEIR_FOLDER.includes(name) && !(options.script ?? options.file))
        .map(({ folder }) => folder),
    ],
    code: [
      ...(file === undefined ? [] : [file]),
      ...programs
        .flatMap(({ options }) => textsIn(options).map((text) => [text, options.cwd ?? "."] as const))
        .flatMap(([text, cwd]) => [resolvePath(base, text), resolve(resolvePath(base, cwd), text)])
        .filter(isFile),
    ],
    workedIn: absolute(programs.map(({ options }) => options.cwd)),
    searched: config.handlerPath,
    projects: [...projects, PACKAGE_FOLDER],
    scriptSuffixes: programs
      .flatMap(({ name, options: { suffixes = [], interpreters = {} } }) =>
        name === "cgi" ? ["cgi", ...Object.keys(interpreters)] : suffixes,
      )
      .map((suffix) => suffix.replace(/^(?:\*?\.)?/, ".")),
  };
}

const isEveryone = (range: string): boolean => range === "all" || range.endsWith("/0");

export function writingFor(app: App, site: Site, mount: Mount, tree: FileTree): Writing {
  const config = app.config as CheckedConfig;
  // A share of the temporary folder would hold the locks, and the sockets that take the server's commands.
  app.protectedPaths.hide(runtimePath());
  const loaded = loadedBy(config);
  const closed = new ClosedPlaces(() => ({ ...loaded, code: [...loaded.code, ...app.loadedFiles()] }));
  const above = config.mounts.get(site.name)?.filter(({ prefix }) => isWithin(prefix, mount.prefix)) ?? [];
  return {
    gate: new WriteGate(mount, tree, closed),
    guarded: above.some(
      ({ settings: { auth, allow } }) => auth || (allow && !textsIn(allow).some(isEveryone)),
    ),
    named: site.name !== "",
    inChild: app.runtime.worker !== undefined,
  };
}
