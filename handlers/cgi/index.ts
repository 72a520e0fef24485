// Runs CGI scripts (RFC 3875): a folder of them, or one for the whole mount.
import { statSync } from "node:fs";
import { dirname } from "node:path";
import {
  defineHandler,
  HttpError,
  type HttpRequest,
  type MountContext,
  Reply,
  retrieve,
} from "plexus-server";
import { asBuiltIn } from "../../src/internal.js";
import { metaVariables } from "../common/cgi-variables.js";
import { cleanEnvironment, locateProgram } from "../common/locate-program.js";
import { Program } from "../common/program.js";
import {
  mayRun,
  ScriptFolder,
  slashRedirect,
  suffixOf,
  toFallback,
  toSuffix,
} from "../common/script-folder.js";
import { Slots } from "../common/slots.js";
import { inputFor } from "./input.js";
import type schema from "./options.js";
import { replyFrom } from "./response.js";
import { argvFor, type Interpreters, NOT_A_PROGRAM, type Script, scriptSuffixes } from "./scripts.js";

type Finder = (request: HttpRequest) => Script | Promise<Script | Reply>;

/** An `exclude` of all files with such a suffix is meant for their source, and does not stop them from running. */
const LANGUAGES = [".php", ".pl", ".py", ".rb", ".sh"];

async function oneScript(file: string, interpreters: Interpreters, context: MountContext): Promise<Finder> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    context.refuse("script", `${file} is not a file. For a folder of scripts, use \`root\`.`);
  }
  const argv = (await argvFor(file, interpreters)) ?? context.refuse("script", `${file} ${NOT_A_PROGRAM}.`);
  context.hide(file);
  const name = context.mount === "/" ? "" : context.mount;
  return (request) => ({ file, argv, name, pathInfo: request.rest });
}

function folderOfScripts(
  assets: string[],
  interpreters: Interpreters,
  { symlinks, fallback }: { symlinks?: "inside" | "follow" | undefined; fallback?: string | undefined },
  context: MountContext,
): Finder {
  const isScript = (name: string): boolean => suffixOf(name) === ".cgi" || interpreters.has(suffixOf(name));
  const clash = assets.find((suffix) => isScript(`name${suffix}`));
  if (clash) context.refuse("assets", `${clash} files are scripts, whose source is never served.`);
  const isAsset = (path: string): boolean => assets.includes(suffixOf(path));
  context.hide(context.folder, assets.length > 0 ? isAsset : undefined);
  // In /thumbnail.php/cat.png the suffix is only part of PATH_INFO.
  const takes = (path: string): boolean => !isAsset(path) || path.split("/").some(isScript);
  // Only the disk can tell an asset from a path that is the fallback's.
  if (assets.length > 0 && fallback === undefined) context.takeOnly(takes);
  const suffixes = scriptSuffixes(interpreters);
  const tree = asBuiltIn(context).scriptTree([...suffixes, ...LANGUAGES], symlinks);
  const indexes = suffixes.map((suffix) => `index${suffix}`);
  const folder = new ScriptFolder(tree, indexes, toFallback(fallback, context));
  return async (request) => {
    const located = await folder.find(request);
    const { found, name, pathInfo } = located;
    if (name === request.path && !takes(name)) return retrieve(request);
    if (!mayRun(located)) throw new HttpError(404, "There is nothing at this address.");
    const redirect = slashRedirect(located, request);
    if (redirect) return redirect;
    const file = tree.root + found.name;
    const argv = await argvFor(file, interpreters);
    if (argv) return { file, argv, name, pathInfo };
    context.log.warn(`${file} ${NOT_A_PROGRAM}`);
    throw new HttpError(403, "This file is not a script that can be run.");
  };
}

export default defineHandler<typeof schema>({
  bodySize: 100 * 1024 * 1024,
  async create({ script: only, timeout, concurrency, ...given }, context) {
    const { root } = context;
    const fixed = cleanEnvironment(given.env);
    const interpreters: Interpreters = new Map(
      Object.entries(given.interpreters).map(([suffix, command]) => [
        toSuffix(suffix, "interpreters", context),
        locateProgram(command, { option: "interpreters", path: fixed.PATH, context }),
      ]),
    );
    const assets = given.assets.map((suffix) => toSuffix(suffix, "assets", context));
    if (only !== undefined && assets.length > 0) {
      context.refuse(
        "assets",
        "`assets` is for a folder of scripts. Beside `script`, give the files a mount of their own.",
      );
    }
    if (only !== undefined && given.fallback !== undefined)
      context.refuse(
        "fallback",
        "`fallback` is for a folder of scripts. `script` answers every path already.",
      );
    const find =
      only === undefined
        ? folderOfScripts(assets, interpreters, given, context)
        : await oneScript(context.resolve(only), interpreters, context);
    const slots = new Slots(concurrency, timeout);

    async function start(request: HttpRequest, script: Script, onExit: () => void): Promise<Program> {
      const { file, argv } = script;
      const { source: input, length, close } = await inputFor(request);
      try {
        const env = { ...metaVariables(request, { script, root, length }), ...fixed };
        return new Program({
          name: file,
          argv,
          cwd: dirname(file),
          env,
          input,
          timeout,
          signal: request.signal,
          context,
          onExit,
        });
      } finally {
        await close?.();
      }
    }

    return async (request) => {
      if (/\p{Surrogate}/u.test(request.rest)) throw new HttpError(400, "A script's path must be in UTF-8.");
      const script = await find(request);
      if (script instanceof Reply) return script;
      const program = await slots.run(request.signal, (release) => start(request, script, release));
      return replyFrom(program, script.file, request);
    };
  },
});
