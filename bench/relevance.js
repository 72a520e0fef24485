// How often a search by words has the right page first, beside Pagefind. Nothing here is timed.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { inflateSync } from "node:zlib";
import { fetchBody, startServer } from "./servers.js";
import { here, MANUAL, printRow, scratch } from "./tools.js";
import { SEARCHING } from "./waits.js";

const SEED = Number(process.env.PLEXUS_SEED ?? 1993);
const OF_EACH_KIND = 30;

/** Sphinx's list of all that the manual defines: four lines of text, and then the entries, packed. */
function inventory() {
  const file = readFileSync(join(MANUAL, "objects.inv"));
  const head = /^(?:#.*\n){4}/.exec(file.toString("latin1"))[0];
  const entries = inflateSync(file.subarray(head.length)).toString();
  return [...entries.matchAll(/^(.+?) (\w+:\w+) -?\d+ ([^\s#]*)\S* (.*)$/gm)].map(
    ([, name, kind, page, title]) => ({ name, kind, page: `/${page}`, title }),
  );
}

/** Gives a function that shuffles, the same way for the same seed. */
function shuffler(seed) {
  let state = seed;
  const random = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  return (items) =>
    items
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
}

/** Each query has one right page, even where another page has a section of the same title. */
export function drawQueries(seed, count = OF_EACH_KIND) {
  const shuffled = shuffler(seed);
  const entries = shuffled(inventory());
  const wordsOf = (title) => title.match(/[\p{L}\p{N}]+(?:[._'’-]+[\p{L}\p{N}]+)*/gu) ?? [];
  const reordered = (words) => {
    const order = shuffled(words).join(" ");
    return order === words.join(" ") ? reordered(words) : order;
  };
  return {
    "`module function`": entries
      .filter(({ kind, name }) => kind === "py:function" && name.includes("."))
      .slice(0, count)
      .map(({ name, page }) => ({ query: name.replace(/\.(?=[^.]*$)/, " "), page })),
    "A section's title in another order": entries
      .filter(({ kind, title }) => kind === "std:label" && new Set(wordsOf(title)).size > 1)
      .slice(0, count)
      .map(({ title, page }) => ({ query: reordered(wordsOf(title)), page })),
  };
}

/** Pagefind indexes the manual into a folder that `server` serves, and its script for browsers fetches from there. */
async function startPagefind(server, name, options) {
  const folder = join(scratch, name);
  const pagefind = await import(pathToFileURL(here("peers/node_modules/pagefind/lib/index.js")));
  const { index } = await pagefind.createIndex(options);
  const steps = [await index.addDirectory({ path: MANUAL }), await index.writeFiles({ outputPath: folder })];
  await pagefind.close();
  const errors = steps.flatMap((step) => step.errors);
  if (errors.length > 0) throw new Error(`Pagefind made no index: ${errors}`);
  const script = readFileSync(join(folder, "pagefind.js"), "base64");
  // The fragment gives each index a copy of the module to itself.
  const client = await import(`data:text/javascript;base64,${script}#${name}`);
  await client.options({ basePath: `${server.url}/pagefind/${name}/`, baseUrl: "/" });
  return async (query) => {
    const { results } = await client.search(query);
    return Promise.all(results.slice(0, 3).map(async (result) => (await result.data()).url));
  };
}

async function measureRelevance() {
  const map = { ...SEARCHING.map, "/pagefind": { root: scratch } };
  const server = await startServer("Plexus", { root: MANUAL, config: { map } });
  const engines = {
    async Plexus(q) {
      const query = new URLSearchParams({ q, match: "words", format: "json", limit: 3 });
      return JSON.parse(await fetchBody(`${server.url}/search?${query}`)).results.map(({ path }) => path);
    },
    Pagefind: await startPagefind(server, "whole", {}),
    // Plexus finds the main content by itself. Pagefind does so when it is told.
    "Pagefind, main content only": await startPagefind(server, "main", { rootSelector: "[role=main]" }),
  };
  const kinds = drawQueries(SEED);
  for (const [name, firstThree] of Object.entries(engines)) {
    const places = {};
    for (const [kind, queries] of Object.entries(kinds)) {
      places[kind] = [];
      for (const { query, page } of queries) {
        const pages = (await firstThree(query)).map((path) => path.replace(/\/$/, "/index.html"));
        places[kind].push(pages.indexOf(page));
      }
    }
    places[`Both, seed ${SEED}`] = Object.values(places).flat();
    for (const [kind, all] of Object.entries(places)) {
      const within = (count) => all.filter((place) => place >= 0 && place < count).length;
      printRow(name, kind, all.length, within(1), within(3));
    }
  }
  await server.stop();
}

export const RELEVANCE = { relevance: measureRelevance };
