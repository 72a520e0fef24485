import { basename } from "node:path";
import { Html } from "../http/html.js";
import type { Maybe } from "../http/maybe.js";
import { page } from "../http/page.js";
import { displayName } from "../http/path.js";
import { HTML_TEXT, Reply } from "../http/reply.js";
import type { TranslatorEntry } from "../site/model.js";
import type { ResolvedFile } from "../site/resolved-file.js";
import type { ServerRequest } from "../site/server-request.js";
import { suffixOf } from "../system/files/content-type.js";
import { contentTag } from "../system/files/scan.js";
import type { Translation } from "../system/files/translator.js";
import { decodeText } from "../text/decode.js";
import { weightOf } from "./compressed.js";
import { once, sampleOf } from "./file-body.js";

const LARGEST_TRANSLATED = 2 ** 20;

/** The translator for a file, if it has one and is small enough to translate. */
export function translatorOf(request: ServerRequest, found: ResolvedFile): TranslatorEntry | undefined {
  return found.stats.size <= LARGEST_TRANSLATED
    ? request.app.translators.get(suffixOf(found.name))
    : undefined;
}

export function translation(
  request: ServerRequest,
  found: ResolvedFile,
  entry: TranslatorEntry,
): Maybe<Translation> {
  const make = async (): Promise<Translation> => {
    const text = decodeText(sampleOf(request, found).bytes);
    const translate = await entry.load();
    request.app.runtime.noteRequest?.(request);
    const result = await translate(text, entry.options);
    if (result?.body instanceof Html) return result;
    throw new TypeError("a translator returns { title, body }, with a body made by html");
  };
  found.derived.translations ??= new Map();
  return once(found, found.derived.translations, entry, make, ({ body }) => body.toString().length * 2);
}

/** The translated file as a whole page. */
export function translatedPage(
  request: ServerRequest,
  found: ResolvedFile,
  entry: TranslatorEntry,
  vary: string,
): Maybe<Reply> {
  const make = async (): Promise<Reply> => {
    const { title = displayName(basename(found.name)), body } = await translation(request, found, entry);
    const bytes = Buffer.from(page({ title, body }).toString());
    return new Reply(bytes, { headers: { "content-type": HTML_TEXT, etag: contentTag(bytes), vary } });
  };
  found.derived.renditions ??= new Map();
  return once(found, found.derived.renditions, `page ${vary}`, make, weightOf);
}
