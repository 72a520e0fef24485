import { Worker } from "node:worker_threads";
import { HttpError } from "../http/error.js";
import { entryFile } from "../system/entries.js";
import type { HashJob } from "./hash-thread.js";

export const MOST_WAITING_CHECKS = 128;

/** The checks that the thread has yet to answer, oldest first. */
const waiting: { resolve(matches: boolean): void; reject(error: Error): void }[] = [];
let thread: Worker | undefined;

function startThread(): Worker {
  const worker = new Worker(entryFile("hash-thread"), { execArgv: [] });
  let cause: unknown;
  worker.on("message", (matches: boolean) => {
    waiting.shift()?.resolve(matches);
    if (waiting.length === 0) worker.unref();
  });
  worker.on("error", (error) => {
    cause = error;
  });
  worker.on("exit", () => {
    thread = undefined;
    const error = new HttpError(500, "Passwords cannot be checked at the moment.", { cause });
    for (const check of waiting.splice(0)) check.reject(error);
  });
  return worker;
}

/** Checks a password off the event loop. The thread starts at the first call, and when idle keeps nothing alive. */
export function checkPassword(job: HashJob): Promise<boolean> {
  if (waiting.length >= MOST_WAITING_CHECKS) {
    throw new HttpError(503, "Too many passwords are waiting to be checked. Try again in a moment.", {
      headers: { "retry-after": 5 },
    });
  }
  thread ??= startThread();
  thread.ref();
  thread.postMessage(job);
  return new Promise((resolve, reject) => waiting.push({ resolve, reject }));
}
