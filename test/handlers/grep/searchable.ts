import { serveSite } from "../../support/site.ts";

/** A site of these pages, with ways to search it by words. */
export async function byWords(pages, { options = {}, map = {}, files = {}, config = {} } = {}) {
  const inRoot = Object.entries(pages).map(([name, content]) => [`htdocs/${name}`, content]);
  const site = await serveSite({
    files: { ...Object.fromEntries(inRoot), ...files },
    config: { ...config, map: { "/search": { handler: "grep", ...options }, ...map } },
  });
  const search = async (q, more = {}, headers = {}) => {
    const query = new URLSearchParams({ q, match: "words", format: "json", ...more });
    return (await site.get(`/search?${query}`, { headers })).json();
  };
  return {
    ...site,
    search,
    /** Best first, and without the leading slash. */
    ranked: async (q, more?, headers?) =>
      (await search(q, more, headers)).results.map(({ path }) => decodeURI(path).slice(1)),
    urls: async (q) => (await search(q)).results.map(({ url }) => decodeURI(url)),
    page: async (q, more = {}) => (await site.get(`/search?${new URLSearchParams({ q, ...more })}`)).text,
  };
}
