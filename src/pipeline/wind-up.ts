// A process may end as soon as its request has. Code that was interrupted gets a moment to clear up first.
import { Readable } from "node:stream";
import { type Chunks, discard } from "../http/body.js";

const WIND_UP_MS = 1000;

/** Resolves when `work` has settled, or has had its time. */
export function windUp(work: unknown): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, WIND_UP_MS);
    void Promise.allSettled([work]).then(() => resolve(clearTimeout(timer)));
  });
}

/** Lets go of a stream, and waits for the `finally` of one that is a generator. */
export function closeStream(body: Chunks): Promise<void> | undefined {
  if (body instanceof Readable || body instanceof ReadableStream) return void discard(body);
  return windUp(body[Symbol.asyncIterator]().return?.());
}
