// Has a FastCGI backend, such as PHP-FPM, run the scripts of a folder, and serves the folder's other files.
import { defineHandler, HttpError, type HttpRequest, type Reply, retrieve } from "plexus-server";
import { asBuiltIn, exclusionOf, type ResolvedFile } from "../../src/internal.js";
import { metaVariables } from "../common/cgi-variables.js";
import {
  type Located,
  mayRun,
  ScriptFolder,
  slashRedirect,
  suffixOf,
  toFallback,
  toSuffix,
} from "../common/script-folder.js";
import { Backend } from "./backend.js";
import { Call } from "./call.js";
import { type Input, Uploads } from "./input.js";
import type schema from "./options.js";
import { ScriptOutput } from "./output.js";
import { encodeRequest } from "./records.js";
import { sourceTest } from "./sources.js";

export default defineHandler<typeof schema>({
  bodySize: 100 * 1024 * 1024,
  async create({ to, env, timeout, symlinks, backendRoot, ...given }, context) {
    const { log } = context;
    const backend = new Backend(to, context);
    const uploads = new Uploads();
    const suffixes = given.suffixes.map((suffix) => toSuffix(suffix, "suffixes", context));
    const isScript = (name: string): boolean => suffixes.includes(suffixOf(name));
    const isSource = sourceTest(suffixes);
    const fallback = toFallback(given.fallback, context);
    if (fallback !== undefined && !isScript(fallback))
      context.refuse(
        "fallback",
        `"${given.fallback}" is not a script: those end in ${suffixes.join(" or ")}.`,
      );
    asBuiltIn(context).hideSource(isSource);
    const tree = asBuiltIn(context).scriptTree(suffixes, symlinks, await exclusionOf(given.exclude));
    const folder = new ScriptFolder(
      tree,
      [...suffixes, ".html"].map((suffix) => `index${suffix}`),
      fallback,
    );
    const folderInRoot = context.folder.slice(context.root.length);

    /** PHP caches scripts and links by path, so it is given the real root: a deploy that moves a link then holds at once. */
    function rootFor({ realRoot }: ResolvedFile): string {
      if (backendRoot !== undefined) return backendRoot.replace(/\/+$/, "");
      return realRoot.endsWith(folderInRoot)
        ? realRoot.slice(0, realRoot.length - folderInRoot.length)
        : context.root;
    }

    function run(request: HttpRequest, { found, name, pathInfo }: Located, input?: Input): Promise<Reply> {
      const root = rootFor(found);
      const script = { file: root + folderInRoot + found.name, name, pathInfo };
      const length = input?.length ?? (request.headers["content-length"] === "0" ? 0 : undefined);
      const variables = Object.assign(metaVariables(request, { script, root: root || "/", length }), env);
      const start = encodeRequest(variables, input !== undefined);
      return new Promise((resolve, reject) => {
        const job = { name: script.file, start, input: input?.stream, timeout, log };
        const call = new Call(backend, job, new ScriptOutput(request, log, resolve, reject));
        request.defer(() => call.release());
      });
    }

    function answer(request: HttpRequest, located: Located): Reply | Promise<Reply> {
      const { found, name, pathInfo, isIndex } = located;
      const runs = isScript(found.name) && mayRun(located);
      if (!runs && (pathInfo !== "" || isSource(found.name) || isSource(found.real)))
        throw new HttpError(404, "There is nothing at this address.");
      const redirect = slashRedirect(located, request);
      if (redirect) return redirect;
      if (!runs) return retrieve(request, isIndex ? name : undefined);
      if (/\p{Surrogate}/u.test(name + pathInfo))
        throw new HttpError(400, "A script's path must be in UTF-8.");
      return request.hasBody
        ? uploads.inputOf(request).then((input) => run(request, located, input))
        : run(request, located);
    }

    return (request) => {
      const located = folder.find(request);
      return located instanceof Promise
        ? located.then((found) => answer(request, found))
        : answer(request, located);
    };
  },
});
