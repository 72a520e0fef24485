import { once } from "node:events";
import type { Worker } from "node:worker_threads";
import { HttpError } from "plexus-server";

/** Starts a thread, and waits for its first message. What keeps one from starting, such as a lack of descriptors, passes. */
export async function whenReady(start: () => Worker): Promise<Worker> {
  try {
    const thread = start();
    // An error reaches those who wait for the thread; one that comes later must not end their own thread too.
    thread.on("error", () => {});
    await once(thread, "message");
    return thread;
  } catch (cause) {
    const headers = { "retry-after": 1 };
    throw new HttpError(503, "The search could not start. Try again in a moment.", { headers, cause });
  }
}

/** An error in a form that can pass between threads, which keep neither its class nor its own properties. */
export type Failure =
  | Pick<HttpError, "status" | "message" | "headers" | "cause">
  | { readonly error: unknown; readonly code: string | undefined };

export function toFailure(error: unknown): Failure {
  if (!(error instanceof HttpError)) return { error, code: (error as NodeJS.ErrnoException).code };
  const { status, message, headers, cause } = error;
  return { status, message, headers, cause };
}

export function fromFailure(failure: Failure): unknown {
  if ("status" in failure) return new HttpError(failure.status, failure.message, failure);
  const { error, code } = failure;
  return code === undefined ? error : Object.assign(error as Error, { code });
}
