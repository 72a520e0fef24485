// The thread that keeps the text cache. It reads files, runs literal searches and writes the replies.
import { parentPort, workerData } from "node:worker_threads";
import { HttpError } from "plexus-server";
import { examinerFor, PatternThreads } from "./examiner.js";
import { Library, type LibraryLimits } from "./library.js";
import type { Listing } from "./listing.js";
import type { Query } from "./query.js";
import { resultsJson, resultsPage } from "./render.js";
import { Search } from "./search.js";

export interface Settings extends LibraryLimits {
  readonly deadline: number;
}

/** A search to start, or, with no query, one to abandon. */
export type Order = { id: number; query: Query; listing: string } | { id: number; query?: undefined };

export type Answer = { id: number } & (
  | { body: string }
  | { status: number; message: string }
  | { error: unknown }
);

const settings: Settings = workerData;
const library = new Library(settings);
const threads = new PatternThreads();
const running = new Map<number, AbortController>();
let latest: { json: string; listing: Listing } | undefined;

async function search(query: Query, json: string, signal: AbortSignal): Promise<string> {
  if (latest?.json !== json) latest = { json, listing: JSON.parse(json) };
  const examiner = examinerFor(query, settings.deadline, signal, threads);
  const findings = await new Search(query, library, examiner, signal).run(latest.listing);
  return query.json ? resultsJson(query, findings) : String(resultsPage(query, findings));
}

parentPort?.on("message", async (order: Order) => {
  const { id } = order;
  if (!order.query) return running.get(id)?.abort(new HttpError(408, "The search was abandoned."));
  const answer = (message: Answer): void => parentPort?.postMessage(message);
  const controller = new AbortController();
  running.set(id, controller);
  try {
    answer({ id, body: await search(order.query, order.listing, controller.signal) });
  } catch (error) {
    answer(error instanceof HttpError ? { id, status: error.status, message: error.message } : { id, error });
  } finally {
    running.delete(id);
  }
});
