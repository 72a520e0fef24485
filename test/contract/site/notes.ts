import { appendFileSync } from "node:fs";
import type { HttpRequest } from "plexus-server";

/** Tells the test what a handler saw, from whichever process it runs in. */
export function note(request: HttpRequest, value: unknown): void {
  appendFileSync(String(request.headers["x-notes"]), `${JSON.stringify(value)}\n`);
}

export const failureOf = (error): string => `${error.name} ${error.status ?? "-"}`;
