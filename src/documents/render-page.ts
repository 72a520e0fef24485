import { basename } from "node:path";
import { Html, html } from "../http/html.js";
import { page } from "../http/page.js";
import { contentTag } from "../system/files/scan.js";
import type {
  Article,
  Refusal,
  RenderedPage,
  Rendering,
  SourceDocument,
  Translator,
} from "../system/files/translator.js";
import { decodeText } from "../text/decode.js";

/** What the server puts round a translator's fragment. */
export interface Layout {
  readonly head: Html;
  readonly breadcrumbs: Html;
  readonly before: Html;
  readonly after: Html;
  readonly nested: RenderedPage["nested"];
}

const LARGEST_PAGE = 16 * 2 ** 20;
const TOO_LARGE = { refused: "its page would be larger than the limit of 16 MiB" };

/** The built-ins tell of their own limits with a `RangeError`. Any other error is thrown on. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof RangeError) return { refused: error.message };
  throw error;
}

/** All the work from a file's bytes to a page's, in whichever thread calls it. */
export async function renderPage(
  translate: Translator,
  { options, builtIn }: { options: Parameters<Translator>[1]; builtIn: boolean },
  { path, bytes: source, charset }: SourceDocument,
): Promise<Rendering> {
  const result = await translate(decodeText(source, { charset }), options);
  if (!(result?.body instanceof Html))
    throw new TypeError("a translator returns { title, body }, with a body made by html");
  const { title = basename(path), body } = result;
  if (body.toString().length > LARGEST_PAGE) return TOO_LARGE;
  const layout = builtIn ? (await import("./article.js")).layOut(result as Article, path) : undefined;
  const parts = [layout?.breadcrumbs, layout?.before, body, layout?.after];
  const text = page({ title, head: layout?.head, body: html`${parts}` }).toString();
  if (Buffer.byteLength(text) > LARGEST_PAGE) return TOO_LARGE;
  // Unlike a Buffer's, this memory is never shared, and so can be handed to another thread.
  const bytes = new TextEncoder().encode(text);
  const sizes = [...parts, text.slice(text.lastIndexOf("\n</body>"))].map((part) =>
    Buffer.byteLength(`${part ?? ""}`),
  );
  const startOf = (part: number): number => sizes.slice(part).reduce((at, size) => at - size, bytes.length);
  return {
    bytes,
    etag: contentTag(bytes),
    start: startOf(2),
    end: startOf(3),
    breadcrumbs: layout && [startOf(0), startOf(1)],
    nested: layout?.nested,
  };
}
