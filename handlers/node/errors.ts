import { HttpError } from "plexus-server";

/** What node:http gives a request whose connection has closed. */
export const connectionReset = (): Error => Object.assign(new Error("aborted"), { code: "ECONNRESET" });

/** Calls the app, which may fail now or, if it is async, later. */
export function onFailure(call: () => unknown, fail: (error: unknown) => void): void {
  try {
    const result = call();
    if (result instanceof Promise) result.catch(fail);
  } catch (error) {
    fail(error);
  }
}

/** Middleware gives its errors a `status`, and marks with `expose` those whose message is for the visitor. */
export function toHttpError(error: unknown): unknown {
  if (error instanceof HttpError || typeof error !== "object" || error === null) return error;
  const { status, statusCode, expose, message, headers } = error as Record<string, unknown>;
  const code = Number(status ?? statusCode);
  if (!(Number.isInteger(code) && code >= 400 && code <= 599)) return error;
  const isExposed = expose === true && typeof message === "string";
  try {
    // Only http-errors, which sets `expose`, means `headers` for the visitor. A client library's are an upstream's.
    const fields = typeof expose === "boolean" ? (headers as Record<string, string> | undefined) : undefined;
    return new HttpError(code, isExposed ? message : undefined, { headers: fields, cause: error });
  } catch {
    return error;
  }
}
