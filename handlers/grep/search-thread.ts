// The thread that keeps the text cache. It reads files, searches for words and phrases, and writes the replies.
import { parentPort, workerData } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { type Html, HttpError } from "plexus-server";
import { sharesOf } from "./cache.js";
import { examinerFor, PatternThreads } from "./examiner.js";
import { Library, type LibraryOptions } from "./library.js";
import type { Batch } from "./listing.js";
import type { Query } from "./query.js";
import { linesJson, linesPage } from "./render.js";
import { Search } from "./search.js";
import type { Source } from "./source.js";
import { type Failure, toFailure } from "./threads.js";
import { wordsJson, wordsPage } from "./words/render.js";
import { WordSearch } from "./words/search.js";

export interface Settings extends LibraryOptions {
  readonly deadline: number;
}

export type Order =
  /** The next files for a search, which starts with its first. */
  | { id: number; query: Query; batch: Batch }
  /** The usual path of each result, which only the server can tell. */
  | { id: number; links: readonly string[] }
  /** A search to abandon. This alone gets no answer. */
  | { id: number };

/** A search ends in the body of its reply. If that needs links, the last batch is answered with the results' paths. */
export interface Outcome {
  readonly paths?: readonly string[];
  readonly body?: string;
}

export type Answer = { id: number } & (Outcome | { failure: Failure });

interface Running {
  readonly search: Search | WordSearch;
  readonly controller: AbortController;
  render?: (links: readonly string[]) => Html | string;
}

const settings: Settings = workerData;
const library = new Library(settings);
const threads = new PatternThreads();
const running = new Map<number, Running>();
/** By their JSON, so that a tree that has not changed is not parsed again. */
const parsed = new LRUCache<string, readonly Source[]>({ maxSize: sharesOf(settings.cacheSize).lists });

function sourcesOf({ json, keep }: Batch): readonly Source[] {
  if (!keep) return JSON.parse(json);
  const sources = parsed.get(json) ?? JSON.parse(json);
  parsed.set(json, sources, { size: json.length * 2 });
  return sources;
}

function begin(id: number, query: Query): Running {
  const controller = new AbortController();
  const { signal } = controller;
  const { deadline } = settings;
  const search = query.words
    ? new WordSearch(query, library, deadline, signal)
    : new Search(query, library, examinerFor(query, deadline, signal, threads), signal);
  const started = { search, controller };
  running.set(id, started);
  return started;
}

async function proceed(id: number, query: Query, batch: Batch): Promise<Outcome> {
  const current = running.get(id) ?? begin(id, query);
  const { search } = current;
  await search.add(sourcesOf(batch));
  if (!batch.last) return {};
  if (search instanceof WordSearch) {
    const findings = await search.finish(batch.truncated);
    current.render = (links) => (query.json ? wordsJson : wordsPage)(query, findings, links);
    return { paths: findings.results.map(({ path }) => path) };
  }
  const findings = await search.finish(batch.truncated);
  current.render = (links) => (query.json ? linesJson(query, findings) : linesPage(query, findings, links));
  return query.json ? conclude(id, []) : { paths: findings.results.map(({ path }) => path) };
}

function conclude(id: number, links: readonly string[]): Outcome {
  const render = running.get(id)?.render;
  running.delete(id);
  return { body: String(render?.(links) ?? "") };
}

function abandon(id: number): void {
  running.get(id)?.controller.abort(new HttpError(408, "The search was abandoned."));
  running.delete(id);
}

parentPort?.on("message", async (order: Order) => {
  const { id } = order;
  const answer = (message: Answer): void => parentPort?.postMessage(message);
  try {
    if ("links" in order) answer({ id, ...conclude(id, order.links) });
    else if ("batch" in order) answer({ id, ...(await proceed(id, order.query, order.batch)) });
    else abandon(id);
  } catch (error) {
    answer({ id, failure: toFailure(error) });
  }
});
parentPort?.postMessage("ready");
