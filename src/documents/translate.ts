// A file as its translator shows it: as a page, or as a fragment of another.
import { basename } from "node:path";
import { toBuffer } from "../http/body.js";
import { HttpError } from "../http/error.js";
import { html } from "../http/html.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { page } from "../http/page.js";
import { displayName } from "../http/path.js";
import { HTML_TEXT, Reply } from "../http/reply.js";
import type { KeptRefusal } from "../site/file-cache.js";
import type { TranslatorEntry } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { suffixOf } from "../system/files/content-type.js";
import { contentTag } from "../system/files/scan.js";
import type {
  Refusal,
  RenderedPage,
  Rendering,
  SourceDocument,
  Translation,
} from "../system/files/translator.js";
import { bytesOf, hashOf, once, sampleOf, withRead } from "./file-body.js";

const LARGEST_TRANSLATED = 2 ** 20;
/** A fragment is copied into its page in the main thread, for each request. */
const LARGEST_FRAGMENT = 4 * 2 ** 20;
/** A busy machine can push any document past a limit, so a refusal lapses. Each further one stands twice as long. */
const FIRST_REFUSAL_MS = 60_000;

/** The translator for a file, if it has one and is small enough to translate. */
export function translatorOf(request: ServerRequest, found: ResolvedFile): TranslatorEntry | undefined {
  return found.stats.size <= LARGEST_TRANSLATED
    ? request.app.translators.get(suffixOf(found.name))
    : undefined;
}

/** A refusal is kept by the source's content, so it stands whatever the cache lets go. */
async function render(
  request: ServerRequest,
  found: ResolvedFile,
  entry: TranslatorEntry,
): Promise<RenderedPage | KeptRefusal> {
  const { cache, runtime } = request.app;
  const suffix = suffixOf(found.name);
  let hash = await hashOf(request, found);
  const known = cache.refusals.get(suffix + hash);
  if (known && Date.now() < known.until) return known;
  const read = async (): Promise<SourceDocument> => {
    let bytes = await bytesOf(found);
    if (!bytes || !hash) {
      bytes = (await sampleOf(request, found)).bytes;
      hash = contentTag(bytes);
    }
    return { name: displayName(basename(found.name)), bytes };
  };
  const rendering = await withRead(found, read, (ready) => entry.render(request, found.stats.size, ready));
  if ("bytes" in rendering) return rendering;
  const times = known?.times ?? 0;
  const refusal = { ...rendering, until: Date.now() + FIRST_REFUSAL_MS * 2 ** times, times: times + 1 };
  cache.refusals.set(suffix + hash, refusal);
  runtime.log.warn(`${found.real} is not translated: ${refusal.refused}`);
  return refusal;
}

function renderingOf(request: ServerRequest, found: ResolvedFile, entry: TranslatorEntry): Maybe<Rendering> {
  // The transport keeps a copy of a small body behind its head.
  const weigh = (rendering: Rendering): number =>
    "bytes" in rendering ? rendering.bytes.length + Math.min(rendering.bytes.length, 16_384) : 0;
  found.derived.translations ??= new Map();
  const { translations } = found.derived;
  const known = translations.get(entry);
  if (known && "until" in known && Date.now() >= known.until) translations.delete(entry);
  return once(found, translations, entry, () => render(request, found, entry), weigh);
}

/** The translated file without the layout. Throws an `HttpError` for one that is past a limit. */
export function translation(
  request: ServerRequest,
  found: ResolvedFile,
  entry: TranslatorEntry,
): Maybe<Translation> {
  return andThen(renderingOf(request, found, entry), (rendering) => {
    if ("refused" in rendering || rendering.end - rendering.start > LARGEST_FRAGMENT)
      throw new HttpError(500, "This document is too large to show within another.");
    return { body: html.raw(toBuffer(rendering.bytes).toString("utf8", rendering.start, rendering.end)) };
  });
}

/** Not an `HttpError`, since the page for one has no place for the link. */
function refusalPage({ queryString }: ServerRequest, { refused }: Refusal, vary: string): Reply {
  const title = "This document cannot be shown as a page";
  const body = html`<h1>${title}</h1>
<p>It was not translated: ${refused}.</p>
<p><a href="?${queryString && `${queryString}&`}raw">Read its source</a></p>`;
  return new Reply(page({ title, body }), { status: 500, headers: { vary } });
}

/** The translated file as a whole page, or a page with the status 500 that says why there is none. */
export function translatedPage(
  request: ServerRequest,
  found: ResolvedFile,
  entry: TranslatorEntry,
  vary: string,
): Maybe<Reply> {
  found.derived.renditions ??= new Map();
  const { renditions } = found.derived;
  const label = `page ${vary}`;
  return (
    renditions.get(label) ??
    andThen(renderingOf(request, found, entry), (rendering) => {
      if ("refused" in rendering) return refusalPage(request, rendering, vary);
      const headers = { "content-type": HTML_TEXT, etag: rendering.etag, vary };
      const reply = renditions.get(label) ?? new Reply(rendering.bytes, { headers });
      renditions.set(label, reply);
      return reply;
    })
  );
}
