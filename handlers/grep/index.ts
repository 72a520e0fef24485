import picomatch from "picomatch";
import { defineHandler, HttpError, html, Reply } from "plexus-server";
import { asBuiltIn } from "../../src/internal.js";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { sharesOf } from "./cache.js";
import { lister } from "./listing.js";
import type schema from "./options.js";
import { parseQuery } from "./query.js";
import { searchPage } from "./render.js";
import { Searcher } from "./searcher.js";

/** A file's text must fit in one string. */
const LARGEST_FILE = 256 * 2 ** 20;
/** Results differ from one visitor to the next, so no shared cache may keep them. */
const PRIVATE = { "cache-control": "private, no-cache" };
const AS_HTML = { ...PRIVATE, "content-type": "text/html; charset=utf-8" };
const AS_JSON = { ...PRIVATE, "content-type": "application/json" };

export default defineHandler<typeof schema>({
  create({ under, exclude, ...settings }, context) {
    if (!under.startsWith("/") || /\/\.\.?(\/|$)|\/\//.test(under)) {
      context.refuse("under", `under must be a URL path such as /docs, not "${under}"`);
    }
    if (exclude.includes("")) context.refuse("exclude", "exclude cannot hold an empty glob");
    if (settings.deadline === 0) context.refuse("deadline", "deadline must be longer than 0, such as 2s");
    if (settings.fileSize === 0 || settings.fileSize > LARGEST_FILE) {
      context.refuse("fileSize", "fileSize must be from 1 byte to 256MB");
    }
    const globs = exclude.map((glob) => (glob.startsWith("/") ? glob : `**/${glob}`));
    const list = lister(
      { under, excluded: picomatch(globs, { dot: true }) },
      sharesOf(settings.cacheSize).lists,
    );
    const searcher = new Searcher({ ...settings, charset: asBuiltIn(context).charset }, list);
    context.onClose(() => searcher.close());
    takeMountOnly(context);

    return async (request) => {
      allowMethods(request);
      const query = parseQuery(request);
      if (query.text === "" && !query.json) return searchPage(query);
      if (query.text === "") return { results: [], ...(query.words && { total: 0 }), truncated: false };
      try {
        return new Reply(await searcher.search(request, query), { headers: query.json ? AS_JSON : AS_HTML });
      } catch (error) {
        if (query.json || !(error instanceof HttpError) || error.status >= 500) throw error;
        // The form stays, so that the visitor can mend the pattern.
        const message = html`<p class="bad" role="alert">${error.message}</p>`;
        return new Reply(searchPage(query, message), { status: error.status, headers: PRIVATE });
      }
    };
  },
});
