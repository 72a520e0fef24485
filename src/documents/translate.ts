// A file as its translator shows it: as a page, or as a fragment of another.
import { toBuffer } from "../http/body.js";
import { HttpError } from "../http/error.js";
import { html } from "../http/html.js";
import { andThen, type Maybe } from "../http/maybe.js";
import { page } from "../http/page.js";
import { displayName, escapeRawBytes } from "../http/path.js";
import { HTML_TEXT, Reply } from "../http/reply.js";
import { parseTarget } from "../http/target.js";
import type { KeptRefusal } from "../site/file-cache.js";
import type { TranslatorEntry } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { suffixOf } from "../system/files/content-type.js";
import { withDisk } from "../system/files/disk.js";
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
  const { cache, config, runtime } = request.app;
  const suffix = suffixOf(found.name);
  let hash = await hashOf(request, found);
  const known = cache.refusals.get(suffix + hash);
  if (known && Date.now() < known.until) return known;
  const read = async (): Promise<SourceDocument> => {
    let bytes = await bytesOf(found);
    if (!bytes || !hash) {
      bytes = (await sampleOf(found)).bytes;
      hash = contentTag(bytes);
    }
    return { path: displayName(found.tree.base + found.name), bytes, charset: config.charset };
  };
  const rendering = await withRead(found, read, (ready) => entry.render(request, found.stats.size, ready));
  if ("bytes" in rendering) return rendering;
  const times = known?.times ?? 0;
  const refusal = { ...rendering, until: Date.now() + FIRST_REFUSAL_MS * 2 ** times, times: times + 1 };
  cache.refusals.set(suffix + hash, refusal);
  runtime.log.warn(`${found.real} is not translated: ${refusal.refused}`);
  return refusal;
}

/** The transport keeps a copy of a small body behind its head. */
const weightOf = ({ length }: Uint8Array): number => length + Math.min(length, 16_384);

function renderingOf(request: ServerRequest, found: ResolvedFile, entry: TranslatorEntry): Maybe<Rendering> {
  const weigh = (rendering: Rendering): number => {
    if (!("bytes" in rendering)) return 0;
    const { before = "", instead = "" } = rendering.nested ?? {};
    return weightOf(rendering.bytes) + before.length + 2 * instead.length;
  };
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
    const { bytes, start, end, nested } = rendering;
    const fragment = nested?.instead ?? toBuffer(bytes).toString("utf8", start, end);
    return { body: html.raw(nested ? nested.before + fragment + nested.after : fragment) };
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

const folderOf = (path: string): string => path.slice(0, path.lastIndexOf("/")).normalize();

/** Where a rule or a handler sends a file from elsewhere, its breadcrumbs would lead astray, and tell where it is kept. */
function isAskedInPlace({ parent, target }: ServerRequest, found: ResolvedFile): boolean {
  if (parent) return isAskedInPlace(parent, found);
  return folderOf(parseTarget(escapeRawBytes(target)).path) === folderOf(found.tree.base + found.name);
}

/** The breadcrumbs' links to folders of the file's tree that have no index, and so no page when listings are off. */
function deadLinks({ arrival }: ServerRequest, { tree, name }: ResolvedFile): string[] {
  const folders = name.split("/").slice(0, -1);
  return folders.flatMap((_, up) => {
    const folder = folders.slice(0, folders.length - up).join("/");
    const hasIndex = tree.options.index.some(
      (index) => typeof tree.find(`${folder}/${index}`, arrival) !== "string",
    );
    return hasIndex ? [] : "../".repeat(up) || "./";
  });
}

/** How a page's breadcrumbs differ from those that it was rendered with: it has none, or lacks these links. */
type Trail = "none" | readonly string[];

function trailOf(request: ServerRequest, found: ResolvedFile): Maybe<Trail> {
  if (!isAskedInPlace(request, found)) return "none";
  return found.tree.options.listing ? [] : withDisk(() => deadLinks(request, found));
}

function withTrail(
  found: ResolvedFile,
  rendering: RenderedPage,
  trail: Trail,
): Pick<RenderedPage, "bytes" | "etag"> {
  if (!rendering.breadcrumbs || trail.length === 0) return rendering;
  const [start, end] = rendering.breadcrumbs;
  const whole = toBuffer(rendering.bytes);
  const unlink = (link: string, href: string, name: string): string => (trail.includes(href) ? name : link);
  const breadcrumbs =
    trail === "none"
      ? ""
      : whole.toString("utf8", start, end).replace(/<a href="(.*?)">(.*?)<\/a>/gs, unlink);
  const bytes = Buffer.concat([whole.subarray(0, start), Buffer.from(breadcrumbs), whole.subarray(end)]);
  found.tree.charge(found, weightOf(bytes));
  return { bytes, etag: contentTag(Buffer.from(rendering.etag + breadcrumbs)) };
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
  return andThen(trailOf(request, found), (trail) => {
    const label = `page ${trail} ${vary}`;
    return (
      renditions.get(label) ??
      andThen(renderingOf(request, found, entry), (rendering) => {
        if ("refused" in rendering) return refusalPage(request, rendering, vary);
        const known = renditions.get(label);
        if (known) return known;
        const { bytes, etag } = withTrail(found, rendering, trail);
        const reply = new Reply(bytes, { headers: { "content-type": HTML_TEXT, etag, vary } });
        renditions.set(label, reply);
        return reply;
      })
    );
  });
}
