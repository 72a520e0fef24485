// The files of a folder that its listing shows: a header, a footer and a README.
import { basename } from "node:path";
import { HttpError } from "../../http/error.js";
import { type Html, html } from "../../http/html.js";
import { isAuthorized } from "../../site/authorize.js";
import type { ResolvedFile } from "../../site/resolved-file.js";
import type { ServerRequest } from "../../site/server-request.js";
import { withDisk } from "../../system/files/disk.js";
import { decodeText, isBinary } from "../../text/decode.js";
import { LARGEST_SMALL, sampleOf } from "../file-body.js";
import { guardsFor, visible } from "../gate.js";
import { translation, translatorOf } from "../translate.js";

const LARGEST_FRAGMENT = 2 ** 20;

/** In any case, first choice first. */
const README_NAMES = ["readme.md", "readme.markdown", "readme.etx", "readme.txt", "readme"];

export interface Extras {
  readonly header: Html | undefined;
  readonly footer: Html | undefined;
  readonly readme: Html | undefined;
}

/** An unreadable extra does not spoil the listing. */
async function optional(making: Promise<Html | undefined>): Promise<Html | undefined> {
  try {
    return await making;
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

async function fragment(
  request: ServerRequest,
  path: string,
  folder: ResolvedFile,
  name: string,
): Promise<Html | undefined> {
  const found = await withDisk(() => folder.tree.inspect(folder.name.replace(/\/?$/, "/") + name));
  if (typeof found === "string" || !found.stats.isFile() || found.stats.size > LARGEST_FRAGMENT)
    return undefined;
  // No visitor can write a dotfile, but a link may lead to a file that one can.
  if (found.writable && !basename(found.real).startsWith(".")) return undefined;
  if (!(await isAuthorized(request, guardsFor(request.site, path + name, found), path + name)))
    return undefined;
  const { charset } = request.app.config;
  return html.raw(decodeText((await sampleOf(found)).bytes, { markup: true, charset }));
}

async function readmeAt(request: ServerRequest, path: string): Promise<Html | undefined> {
  const found = await visible(request, path, request.current);
  if (!found?.stats.isFile()) return undefined;
  const translator = translatorOf(request, found);
  // A listing cannot be sandboxed, so a visitor's README that could bring a script is shown as text.
  if (translator && (translator.isSafe || !found.writable))
    return (await translation(request, found, translator)).body;
  if (found.stats.size > LARGEST_SMALL) return undefined;
  const { bytes } = await sampleOf(found);
  const { charset } = request.app.config;
  return isBinary(bytes, charset)
    ? undefined
    : html`<pre style="white-space:pre-wrap">${decodeText(bytes, { charset })}</pre>`;
}

export const isReadme = (name: string): boolean => README_NAMES.includes(name.toLowerCase());

async function firstReadme(request: ServerRequest, path: string, names: string[]): Promise<Html | undefined> {
  const rank = (name: string): number => README_NAMES.indexOf(name.toLowerCase());
  for (const name of names.toSorted().sort((a, b) => rank(a) - rank(b))) {
    const shown = await optional(readmeAt(request, path + name));
    if (shown) return shown;
  }
  return undefined;
}

/** `readmes` are the folder's names that pass `isReadme`. */
export async function extrasOf(
  request: ServerRequest,
  path: string,
  folder: ResolvedFile,
  readmes: string[],
): Promise<Extras> {
  return {
    header: await optional(fragment(request, path, folder, ".header.html")),
    footer: await optional(fragment(request, path, folder, ".footer.html")),
    readme: await firstReadme(request, path, readmes),
  };
}
