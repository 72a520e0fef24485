import { LRUCache } from "lru-cache";
import { type HttpRequest, walkFiles } from "plexus-server";
import { oldStyleWords, PARAMETERS } from "./query.js";
import { type Source, toSource } from "./source.js";

/** The files that one visitor may search. */
export interface Listing {
  readonly sources: readonly Source[];
  readonly truncated: boolean;
}

const MOST_FILES = 200_000;
/** How long, in milliseconds, a walk of the tree stands for the visitor that it was made for. */
const FRESH_FOR = 1000;
const MOST_VISITORS = 16;
const NEVER_TEXT = /^(image\/|audio\/|font\/|video\/(?!mp2t)|application\/(pdf|zip|gzip|wasm)$)/;

/** All that a guard could judge a request by, but for the search itself. */
function visitorKey(request: HttpRequest): string {
  const { scheme, host, path, address, user, headers, connection } = request;
  // A client certificate belongs to its connection, which over TLS is therefore part of the key.
  const ends = scheme === "https" ? connection : { ...connection, remotePort: 0 };
  const parameters = oldStyleWords(request) === undefined ? [...request.query] : [];
  const others = parameters.filter(([name]) => !PARAMETERS.includes(name));
  return JSON.stringify([scheme, host, path, address, user, ends, headers, others]);
}

/** Gives a function that lists a visitor's files, as the JSON of a `Listing`: the cheapest form to send a thread. */
export function lister(
  under: string,
  excluded: (path: string) => boolean,
): (request: HttpRequest) => Promise<string> {
  const recent = new LRUCache<string, Promise<string>>({
    max: MOST_VISITORS,
    ttl: FRESH_FOR,
    ttlAutopurge: true,
  });

  async function walk(request: HttpRequest): Promise<Listing> {
    const sources: Source[] = [];
    for await (const file of walkFiles(request, under)) {
      if (NEVER_TEXT.test(file.type) || excluded(file.path)) continue;
      if (sources.length === MOST_FILES) return { sources, truncated: true };
      sources.push(toSource(file));
    }
    return { sources, truncated: false };
  }

  return (request) => {
    const key = visitorKey(request);
    let listing = recent.get(key);
    if (!listing) {
      listing = walk(request).then((found) => JSON.stringify(found));
      recent.set(key, listing);
    }
    return listing;
  };
}
