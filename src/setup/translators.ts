// From the config's `translators` to the table that requests look up. No thread starts before a document needs one.
import { isDeepStrictEqual } from "node:util";
import { collecting, type Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { renderPage, toRefusal } from "../documents/render-page.js";
import type { TranslatorPool } from "../documents/translator-pool.js";
import type { TranslatorEntry } from "../site/model.js";
import type { Runtime } from "../site/runtime.js";
import { bySuffix } from "../system/files/content-type.js";
import { versionOf } from "../system/files/identity.js";
import type { Translator } from "../system/files/translator.js";
import { decodeText } from "../text/decode.js";
import { messageOf } from "../text/errors.js";
import { isRecord } from "../text/records.js";
import type { CompiledFile } from "./compiled-code.js";
import type { Modules } from "./modules.js";

type Options = Parameters<Translator>[1];

export interface TranslatorSource {
  /** A built-in's name, or the path of a user's file. */
  readonly name: string;
  readonly builtIn: boolean;
  readonly options: Options;
}

/** What a thread needs to load the same code as the process that starts it. */
export interface ThreadSetup {
  readonly config: Pick<Config, "base" | "debug" | "locking">;
  /** By suffix. */
  readonly sources: ReadonlyMap<string, TranslatorSource>;
  readonly compiled: readonly CompiledFile[];
  /** The `versionOf` each loaded file that `compiled` lacks. */
  readonly versions: ReadonlyMap<string, string>;
}

interface Loading {
  readonly runtime: Runtime;
  readonly modules: Modules;
  readonly problems: Problem[];
  /** Set in an isolated child, whose worker has checked the translators already. */
  readonly only?: object;
}

const DEFAULT_TRANSLATORS: Config["translators"] = { md: "markdown", etx: "setext" };
/** How long a translator that failed in a thread runs in the main one, before a thread is tried again. */
const RETRY_MS = 60_000;
/** A built-in is done with a document of this size sooner than a thread starts. */
const LARGEST_QUICK = 16 * 1024;
/** Unless it has code to highlight or HTML to sanitise, which need a thread's limits. */
const MAY_BE_SLOW = /```|~~~|<[a-z/!?]/i;

/** A function or a class's instance, which `serve` may be given, cannot be copied to a thread. */
function isPlainData(options: Options): boolean {
  if (Object.keys(options).length === 0) return true;
  try {
    return isDeepStrictEqual(structuredClone(options), options);
  } catch {
    return false;
  }
}

function inMainThread(load: () => Promise<Translator>, options: Options, builtIn = false): TranslatorEntry {
  return {
    async render(request, _size, read) {
      const [translate, document] = [await load(), await read()];
      request.app.runtime.noteRequest?.(request);
      return renderPage(translate, { options, builtIn }, document);
    },
  };
}

function loadedCode({ modules, only }: Loading): Pick<ThreadSetup, "compiled" | "versions"> {
  const loaded = new Set(modules.watched);
  const compiled = modules.compiled.files.filter(({ path }) => only || loaded.has(path));
  for (const { path } of compiled) loaded.delete(path);
  return { compiled, versions: new Map([...loaded].map((path) => [path, versionOf(path)])) };
}

export async function loadTranslators(
  config: Config,
  loading: Loading,
  cleanUps: (() => unknown)[],
): Promise<Map<string, TranslatorEntry>> {
  const { modules, problems, runtime, only } = loading;
  const { base, debug, locking, workers } = config;
  const servesOneAtATime = only !== undefined || workers.mode === "per-request";
  const table = new Map<string, TranslatorEntry>();
  const sources = new Map<string, TranslatorSource>();
  let code: ReturnType<typeof loadedCode> = { compiled: [], versions: new Map() };
  /** The built-ins keep no state, so they have threads of their own, which can all end. */
  const pools = new Map<boolean, TranslatorPool>();
  cleanUps.push(() => {
    for (const pool of pools.values()) pool.close();
  });

  function inThread(
    suffix: string,
    { name, builtIn }: TranslatorSource,
    fallback: TranslatorEntry,
  ): TranslatorEntry {
    let unfitUntil = 0;
    const render: TranslatorEntry["render"] = async (request, size, read) => {
      if (builtIn && servesOneAtATime && size <= LARGEST_QUICK) {
        const document = await read();
        if (!MAY_BE_SLOW.test(decodeText(document.bytes)))
          return fallback.render(request, size, async () => document).catch(toRefusal);
      }
      if (Date.now() < unfitUntil) return fallback.render(request, size, read);
      const { TranslatorPool, UnfitForThread } = await import("../documents/translator-pool.js");
      const workerData: ThreadSetup = { config: { base, debug, locking }, sources, ...code };
      const settings = { workerData, timeout: workers.stuckTimeout, log: runtime.log };
      const pool = pools.get(builtIn) ?? new TranslatorPool(settings, !builtIn);
      pools.set(builtIn, pool);
      return pool.render(suffix, size, read).catch((error) => {
        if (!(error instanceof UnfitForThread)) throw error;
        unfitUntil = Date.now() + RETRY_MS;
        const reason = messageOf(error.cause);
        runtime.log.warn(
          `the translator ${name} cannot run in a thread, so other requests wait for it: ${reason}`,
        );
        return fallback.render(request, size, read);
      });
    };
    return { render };
  }

  const keys = bySuffix(Object.fromEntries(Object.keys(config.translators).map((key) => [key, key])));
  for (const [suffix, entry] of bySuffix(DEFAULT_TRANSLATORS, config.translators)) {
    if (entry === false) continue;
    const { translator, ...options } =
      isRecord(entry) && "translator" in entry ? entry : { translator: entry };
    const given = translator as string | object;
    let translate: Translator | undefined;
    const load = async (): Promise<Translator> => {
      translate ??= await modules.resolveFunction<Translator>(given, "translator");
      return translate;
    };
    table.set(suffix, inMainThread(load, options));
    await collecting(problems, ["translators", keys.get(suffix) ?? suffix], async () => {
      const file = typeof given === "string" ? modules.find(given, "translator") : undefined;
      const builtIn = file?.builtIn !== undefined;
      // A user's must be known to load. A built-in waits for its first use, unless it has options to check.
      if (!only && !builtIn) await load();
      else if (!only && Object.keys(options).length > 0) await (await load())("", options);
      if (!file || !isPlainData(options)) return;
      const source: TranslatorSource = { name: file.builtIn ? String(given) : file.path, builtIn, options };
      sources.set(suffix, source);
      const isSafe = builtIn && /^(?:false|no)$/i.test(String(source.options.html ?? false));
      table.set(suffix, { ...inThread(suffix, source, inMainThread(load, options, builtIn)), isSafe });
    });
  }
  if ([...sources.values()].some(({ builtIn }) => !builtIn)) code = loadedCode(loading);
  return table;
}
