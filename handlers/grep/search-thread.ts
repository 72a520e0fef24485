// The thread that keeps the text cache. It reads files, runs literal searches and writes the replies.
import { parentPort, workerData } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { HttpError } from "plexus-server";
import { sharesOf } from "./cache.js";
import { examinerFor, PatternThreads } from "./examiner.js";
import { Library, type LibraryLimits } from "./library.js";
import type { Batch } from "./listing.js";
import type { Query } from "./query.js";
import { resultsJson, resultsPage } from "./render.js";
import { Search } from "./search.js";
import type { Source } from "./source.js";
import { type Failure, toFailure } from "./threads.js";

export interface Settings extends LibraryLimits {
  readonly deadline: number;
}

/** The next files for a search, which starts with its first; or, with no query, a search to abandon. */
export type Order = { id: number; query: Query; batch: Batch } | { id: number; query?: undefined };

/** Each batch is answered, and the last with the body of the reply. */
export type Answer = { id: number } & ({ body: string | undefined } | { failure: Failure });

const settings: Settings = workerData;
const library = new Library(settings);
const threads = new PatternThreads();
const running = new Map<number, { search: Search; controller: AbortController }>();
const parsed = new LRUCache<number, readonly Source[]>({ maxSize: sharesOf(settings.cacheSize).lists });

function sourcesOf({ id, json }: Batch): readonly Source[] {
  if (id === undefined) return JSON.parse(json);
  const sources = parsed.get(id) ?? JSON.parse(json);
  parsed.set(id, sources, { size: json.length + 64 });
  return sources;
}

function begin(id: number, query: Query): Search {
  const controller = new AbortController();
  const examiner = examinerFor(query, settings.deadline, controller.signal, threads);
  const search = new Search(query, library, examiner, controller.signal);
  running.set(id, { search, controller });
  return search;
}

async function proceed(id: number, query: Query, batch: Batch): Promise<string | undefined> {
  const search = running.get(id)?.search ?? begin(id, query);
  await search.add(sourcesOf(batch));
  if (!batch.last) return undefined;
  const findings = await search.finish(batch.truncated);
  running.delete(id);
  return query.json ? resultsJson(query, findings) : String(resultsPage(query, findings));
}

function abandon(id: number): void {
  running.get(id)?.controller.abort(new HttpError(408, "The search was abandoned."));
  running.delete(id);
}

parentPort?.on("message", async (order: Order) => {
  const { id } = order;
  if (!order.query) return abandon(id);
  const answer = (message: Answer): void => parentPort?.postMessage(message);
  try {
    answer({ id, body: await proceed(id, order.query, order.batch) });
  } catch (error) {
    answer({ id, failure: toFailure(error) });
  }
});
parentPort?.postMessage("ready");
