// Runs CGI scripts (RFC 3875): a folder of them, or one for the whole mount.
import { statSync } from "node:fs";
import { dirname } from "node:path";
import { defineHandler, HttpError, type HttpRequest, type MountContext, Reply } from "plexus-server";
import { asBuiltIn } from "../../src/internal.js";
import { cleanEnvironment, locateProgram } from "../common/locate-program.js";
import { Program } from "../common/program.js";
import { Slots } from "../common/slots.js";
import { inputFor } from "./input.js";
import type schema from "./options.js";
import { replyFrom } from "./response.js";
import {
  argvFor,
  type Interpreters,
  NOT_A_PROGRAM,
  type Script,
  ScriptFolder,
  scriptSuffixes,
  suffixOf,
} from "./scripts.js";
import { metaVariables } from "./variables.js";

type Finder = (request: HttpRequest) => Script | Promise<Script | Reply>;

/** An `exclude` of all files with such a suffix is meant for their source, and does not stop them from running. */
const LANGUAGES = [".php", ".pl", ".py", ".rb", ".sh"];

/** Reads `php`, `.php` and `*.php` alike. */
function toSuffix(text: string, option: string, context: MountContext): string {
  const letters = /^(?:\*?\.)?([\w+-]+)$/.exec(text)?.[1];
  return letters
    ? `.${letters.toLowerCase()}`
    : context.refuse(option, `"${text}" is not a suffix such as .php.`);
}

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
  symlinks: "inside" | "follow" | undefined,
  context: MountContext,
): Finder {
  const isScript = (name: string): boolean => suffixOf(name) === ".cgi" || interpreters.has(suffixOf(name));
  const clash = assets.find((suffix) => isScript(`name${suffix}`));
  if (clash) context.refuse("assets", `${clash} files are scripts, whose source is never served.`);
  const isAsset = (path: string): boolean => assets.includes(suffixOf(path));
  context.hide(context.folder, assets.length > 0 ? isAsset : undefined);
  // In /thumbnail.php/cat.png the suffix is only part of PATH_INFO.
  if (assets.length > 0) context.takeOnly((path) => !isAsset(path) || path.split("/").some(isScript));
  const tree = asBuiltIn(context).scriptTree([...scriptSuffixes(interpreters), ...LANGUAGES], symlinks);
  const folder = new ScriptFolder(tree, interpreters, context.log);
  return (request) => folder.find(request);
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
    const find =
      only === undefined
        ? folderOfScripts(assets, interpreters, given.symlinks, context)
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
