// What a worker and an isolated child ask of each other. Bodies go both ways over the socket at BODY_FD.
import type { Config } from "../../config/schema.js";
import type { Fields } from "../../http/fields.js";
import type { Endpoints, RequestHead } from "../../http/request.js";
import type { Verdict } from "../../site/authorize.js";
import type { Shared } from "../../site/runtime.js";
import type { ServerRequest } from "../../site/server-request.js";

export const BODY_FD = 4;

export interface ChildSetup {
  readonly config: Config;
  readonly site: string;
  readonly prefix: string;
  readonly memory: number;
  readonly secret: Buffer;
  readonly cacheFolder: string | undefined;
  /** What the handlers that the child does not load have hidden. */
  readonly hidden: readonly string[];
}

export interface ChildRequest {
  readonly head: RequestHead;
  readonly endpoints: Endpoints;
  readonly hasBody: boolean;
  /** The guards that the visitor has passed, by name. A Digest count or a certificate cannot be shown twice. */
  readonly passed: ReadonlyMap<string, Verdict>;
  readonly known: Pick<
    ServerRequest,
    "path" | "encodedPath" | "queryString" | "scheme" | "host" | "address" | "identity"
  >;
}

export type Answer =
  | { readonly kind: "declined" }
  | { readonly kind: "error"; readonly status: number; readonly message: string; readonly headers: Fields }
  | {
      readonly kind: "reply";
      readonly status: number;
      readonly headers: Fields;
      readonly length: number | undefined;
      readonly hasTrailers: boolean;
      /** Whether the child's own look at files met a guard. */
      readonly guarded: boolean;
      /** A small body comes with the answer. Any other follows on `pour`. */
      readonly bytes: Buffer | undefined;
    };

export interface ChildCalls {
  prepare(setup: ChildSetup): Promise<void>;
  answer(visit: ChildRequest): Promise<Answer>;
  /** Writes the reply's body and gives its trailers. */
  pour(): Promise<Fields | undefined>;
  /** The request is over. The child cleans up and exits. */
  finish(aborted: boolean): Promise<void>;
}

export interface ParentCalls extends Shared {
  log(lines: string): void;
  sendBody(): void;
  /** `undefined` clears it. */
  setTimeout(milliseconds: number | undefined): void;
}
