// The entry of a thread that translates documents, one at a time. documents/translator-runner.ts starts it.
import { parentPort, workerData } from "node:worker_threads";
import { BUILT_INS } from "./built-ins.js";
import { renderPage, toRefusal } from "./documents/render-page.js";
import type { Job, ThreadMessage } from "./documents/translator-runner.js";
import { CompiledCode, type CompiledFile } from "./setup/compiled-code.js";
import { Modules } from "./setup/modules.js";
import type { ThreadSetup, TranslatorSource } from "./setup/translators.js";
import { packError } from "./site/packed-error.js";
import { versionOf } from "./system/files/identity.js";
import type { Translator } from "./system/files/translator.js";
import { configureProcess } from "./system/process/settings.js";
import { codeOf, messageOf } from "./text/errors.js";

const { config, sources, compiled, versions } = workerData as ThreadSetup;

/** Gives a file's code as the worker loaded it, whatever has been saved since. */
class LoadedCode extends CompiledCode {
  override codeOf(file: Omit<CompiledFile, "code">, compile: () => string): string {
    const loaded = compiled.find(({ path, async }) => path === file.path && async === file.async);
    return loaded?.code ?? super.codeOf(file, compile);
  }
}

const modules = new Modules({ base: config.base, handlerPath: [] }, BUILT_INS, new LoadedCode());
const translators = new Map<string, Translator>();

const post = (message: ThreadMessage, transfer: ArrayBuffer[] = []): void =>
  parentPort?.postMessage(message, transfer);

/** Node reads some files itself, and those can be had only as they are now. */
function refuseChanged(paths: readonly string[]): void {
  const changed = paths.find((path) => versions.has(path) && versions.get(path) !== versionOf(path));
  if (changed) throw new Error(`${changed} has changed since the last reload`);
}

async function load(name: string): Promise<Translator> {
  refuseChanged([name]);
  const known = new Set(modules.watched);
  const translate = await modules.resolveFunction<Translator>(name, "translator");
  refuseChanged(modules.watched.filter((path) => !known.has(path)));
  translators.set(name, translate);
  return translate;
}

async function run(job: Job): Promise<void> {
  const { name, options, builtIn } = sources.get(job.suffix) as TranslatorSource;
  let translate: Translator;
  try {
    translate = translators.get(name) ?? (await load(name));
  } catch (error) {
    const passes = builtIn || /\bE(?:MFILE|NFILE|NOMEM)\b/.test(messageOf(error));
    return post({ plexus: passes ? "unavailable" : "unfit", error: packError(error) });
  }
  post({ plexus: "began" });
  try {
    const rendering = await renderPage(translate, { options, builtIn }, job).catch(
      builtIn ? toRefusal : undefined,
    );
    post({ plexus: "done", rendering }, "bytes" in rendering ? [rendering.bytes.buffer as ArrayBuffer] : []);
  } catch (error) {
    const unfit = codeOf(error) === "ERR_WORKER_UNSUPPORTED_OPERATION";
    post({ plexus: unfit ? "unfit" : "failed", error: packError(error) });
  }
}

configureProcess(config);
process.on("unhandledRejection", (reason) => post({ plexus: "stray", error: packError(reason) }));
parentPort?.on("message", run);
