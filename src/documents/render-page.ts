import { Html } from "../http/html.js";
import { page } from "../http/page.js";
import { contentTag } from "../system/files/scan.js";
import type { Refusal, Rendering, SourceDocument, Translator } from "../system/files/translator.js";
import { decodeText } from "../text/decode.js";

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
  options: Parameters<Translator>[1],
  { name, bytes: source }: SourceDocument,
): Promise<Rendering> {
  const result = await translate(decodeText(source), options);
  if (!(result?.body instanceof Html))
    throw new TypeError("a translator returns { title, body }, with a body made by html");
  const { title = name, body } = result;
  const fragment = body.toString();
  if (fragment.length > LARGEST_PAGE) return TOO_LARGE;
  const text = page({ title, body }).toString();
  if (Buffer.byteLength(text) > LARGEST_PAGE) return TOO_LARGE;
  // Unlike a Buffer's, this memory is never shared, and so can be handed to another thread.
  const bytes = new TextEncoder().encode(text);
  const end = bytes.length - Buffer.byteLength(text.slice(text.lastIndexOf("\n</body>")));
  return { bytes, etag: contentTag(bytes), start: end - Buffer.byteLength(fragment), end };
}
