import { LRUCache } from "lru-cache";
import type { HttpRequest, SiteFile } from "plexus-server";
import { isListed, walkWithin } from "../../src/internal.js";
import { oldStyleWords, PARAMETERS } from "./query.js";
import { mayBeText, type Source, toSource } from "./source.js";

/** Some of the files that one visitor may search. No thread holds the whole list of a large tree. */
export interface Batch {
  /** An array of `Source` as JSON, which is the cheapest form to send a thread. */
  readonly json: string;
  /** Whether another search is likely to be sent the same batch. */
  readonly keep: boolean;
  readonly last: boolean;
  /** Whether the walk has left anything out so far. */
  readonly truncated: boolean;
}

export type Lister = (request: HttpRequest, byWords?: boolean) => AsyncIterable<Batch>;

/** What one search may cover. `length` is in characters of paths, as is that of a batch. */
const MOST = { files: 200_000, folders: 500_000, length: 2 ** 27 };
const BATCH_LENGTH = 2 ** 17;
/** What a source takes in JSON besides its paths. */
const SOURCE_LENGTH = 128;
/** How long, in milliseconds, a walk of the tree stands for the visitor that it was made for. */
const FRESH_FOR = 1000;
const MOST_VISITORS = 16;
/** Scripts, styles and source maps, packed or not. */
const ASSET = /\.(?:[cm]?js|css|(?:[cm]?[jt]s|css)\.map)(?:\.(?:gz|br|zst))?$/i;
const PACKED = /\.(?:gz|br|zst)$/;

/** Gives a test for a search by words, which takes any name but that of an asset, or of a file's packed copy. */
function documentTest(): (file: SiteFile) => boolean {
  // The walk is in order of name, so a copy comes after its original, among the names that start with that.
  const originals: string[] = [];
  return ({ path }) => {
    while (!path.startsWith(originals.at(-1) ?? "")) originals.pop();
    if (PACKED.test(path) && originals.includes(path.replace(PACKED, ""))) return false;
    originals.push(path);
    return !ASSET.test(path);
  };
}

/** All that a guard could judge a request by, but for the search itself. */
function visitorKey(request: HttpRequest): string {
  const { scheme, host, path, address, user, headers, connection } = request;
  // A client certificate belongs to its connection, which over TLS is therefore part of the key.
  const ends = scheme === "https" ? connection : { ...connection, remotePort: 0 };
  const parameters = oldStyleWords(request) === undefined ? [...request.query] : [];
  const others = parameters.filter(([name]) => !PARAMETERS.includes(name));
  return JSON.stringify([scheme, host, path, address, user, ends, headers, others]);
}

async function* batchesOf(
  request: HttpRequest,
  { under, excluded, most = MOST }: Scope,
  byWords: boolean,
  signal: AbortSignal,
): AsyncGenerator<Omit<Batch, "keep">> {
  let truncated = false;
  const onOmit = (): void => {
    truncated = true;
  };
  const isWanted = byWords ? documentTest() : mayBeText;
  let sources: Source[] = [];
  let [files, length, sent] = [0, 0, 0];
  for await (const file of walkWithin(request, under, { signal, folders: most.folders, onOmit })) {
    if (!isWanted(file) || excluded(file.path)) continue;
    if (++files > most.files || length > most.length) {
      truncated = true;
      break;
    }
    if (file.stats.size === 0 && !byWords) continue;
    const source = toSource(file, byWords);
    sources.push(byWords && !isListed(request, file.path) ? { ...source, unlisted: true } : source);
    length += SOURCE_LENGTH + file.path.length + file.file.length;
    if (length - sent < BATCH_LENGTH) continue;
    yield { json: JSON.stringify(sources), last: false, truncated };
    sources = [];
    sent = length;
  }
  yield { json: JSON.stringify(sources), last: true, truncated };
}

interface Scope {
  readonly under: string;
  readonly excluded: (path: string) => boolean;
  readonly most?: typeof MOST;
}

/** A place in a walk. The batches behind it are freed once no search and no cache holds an earlier place. */
interface Place {
  next?: Promise<{ readonly batch: Batch; readonly place: Place }>;
}

/** A walk that goes as far as its searches ask, and stops when the last of them ends early. */
interface SharedWalk {
  readonly batches: AsyncGenerator<Omit<Batch, "keep">>;
  readonly controller: AbortController;
  searches: number;
  length: number;
}

/** Lists each visitor's files. Recent lists are reused, while they take no more than `room` characters. */
export function lister(scope: Scope, room: number): Lister {
  const recent = new LRUCache<string, { walk: SharedWalk; start: Place }>({
    max: MOST_VISITORS,
    maxSize: room,
    sizeCalculation: ({ walk }, key) => walk.length + key.length,
    ttl: FRESH_FOR,
    ttlAutopurge: true,
    noUpdateTTL: true,
  });

  function join(request: HttpRequest, key: string, byWords: boolean): { walk: SharedWalk; start: Place } {
    const known = recent.get(key);
    if (known) return known;
    const controller = new AbortController();
    const batches = batchesOf(request, scope, byWords, controller.signal);
    const fresh = { walk: { batches, controller, searches: 0, length: 0 }, start: {} };
    recent.set(key, fresh);
    return fresh;
  }

  async function advance(walk: SharedWalk, key: string): Promise<{ batch: Batch; place: Place }> {
    const { value } = await walk.batches.next();
    walk.length += value.json.length;
    const kept = recent.peek(key);
    // Only a new value is measured again.
    if (kept?.walk === walk) recent.set(key, { ...kept });
    return { batch: { ...value, keep: recent.peek(key)?.walk === walk }, place: {} };
  }

  return async function* (request, byWords = false) {
    const key = `${byWords} ${visitorKey(request)}`;
    let { walk, start: place } = join(request, key, byWords);
    let whole = false;
    let left = false;
    const leave = (): void => {
      if (left) return;
      left = true;
      walk.searches--;
      if (whole) return;
      if (recent.peek(key)?.walk === walk) recent.delete(key);
      if (walk.searches === 0) walk.controller.abort(request.signal.reason);
    };
    walk.searches++;
    request.signal.addEventListener("abort", leave);
    try {
      while (!whole) {
        request.signal.throwIfAborted();
        place.next ??= advance(walk, key);
        const step = await place.next;
        place = step.place;
        whole = step.batch.last;
        // The walk goes on while this batch is searched. If it fails, the next round finds out.
        if (!whole) place.next ??= advance(walk, key);
        place.next?.catch(() => {});
        yield step.batch;
      }
    } finally {
      request.signal.removeEventListener("abort", leave);
      leave();
    }
  };
}
