// A failure keeps its status, its stack and its cause on the way between processes or threads.
import { inspect } from "node:util";
import { HttpError } from "../http/error.js";
import type { Fields } from "../http/fields.js";
import { codeOf } from "../text/errors.js";
import { ClientGone } from "./server-request.js";

export type PackedError =
  | string
  | {
      readonly kind: "gone" | "other" | { readonly status: number; readonly headers: Fields };
      readonly members: {
        name: string;
        message: string;
        stack: string | undefined;
        code: string | undefined;
      };
      readonly cause: PackedError | undefined;
    };

export type Result<T> = { readonly value: T } | { readonly error: PackedError };

const DEEPEST_CAUSE = 5;

export function packError(error: unknown, depth = 0): PackedError {
  if (!(error instanceof Error)) return typeof error === "string" ? error : inspect(error);
  const { name, message, stack, cause } = error;
  const other = error instanceof ClientGone ? "gone" : "other";
  return {
    kind: error instanceof HttpError ? { status: error.status, headers: error.headers } : other,
    members: { name: String(name), message: String(message), stack, code: codeOf(error)?.toString() },
    cause: cause === undefined || depth >= DEEPEST_CAUSE ? undefined : packError(cause, depth + 1),
  };
}

export function unpackError(packed: PackedError): Error | string {
  if (typeof packed === "string") return packed;
  const { kind, members } = packed;
  if (kind === "gone") return new ClientGone();
  const cause = packed.cause === undefined ? {} : { cause: unpackError(packed.cause) };
  const error =
    kind === "other" ? new Error("", cause) : new HttpError(kind.status, "", { ...kind, ...cause });
  return Object.assign(error, members);
}

export async function resultOf<T>(work: () => T | Promise<T>): Promise<Result<T>> {
  try {
    return { value: await work() };
  } catch (error) {
    return { error: packError(error) };
  }
}

export function unwrap<T>(result: Result<T>): T {
  if ("error" in result) throw unpackError(result.error);
  return result.value;
}
