// What a worker and an isolated child ask of each other. A call about a request starts with that request's
// number, so that code left over from one visitor can never act for the next.
import type { Fields } from "../../http/fields.js";
import type { Endpoints, RequestHead } from "../../http/request.js";
import type { CompiledFile } from "../../setup/compiled-code.js";
import type { CheckedConfig } from "../../setup/mount-keys.js";
import type { Identity } from "../../site/model.js";
import type { PackedError, Result } from "../../site/packed-error.js";
import type { HiddenPath } from "../../site/protected-paths.js";
import type { Shared } from "../../site/runtime.js";
import type { ServerRequest } from "../../site/server-request.js";
import type { Chunk, PackedReply, Wanted } from "./bodies.js";

export interface ChildSetup {
  readonly config: CheckedConfig;
  readonly site: string;
  readonly prefix: string;
  /** Among the site's mounts. A prefix can have several. */
  readonly place: number;
  readonly secret: Buffer;
  readonly compiled: readonly CompiledFile[];
  /** This includes what the handlers that the child does not load have hidden. */
  readonly hidden: readonly HiddenPath[];
}

export interface PackedRequest {
  readonly head: RequestHead;
  readonly endpoints: Endpoints;
  readonly hasBody: boolean;
  /** Whether `doGet` made it, so that no range applies to its reply. */
  readonly internal: boolean;
  readonly stopping: boolean;
  readonly known: Pick<
    ServerRequest,
    "path" | "encodedPath" | "queryString" | "scheme" | "host" | "address" | "identity"
  >;
}

export interface ChildCalls {
  /** Gives whether the handler loaded. */
  prepare(setup: ChildSetup): Promise<boolean>;
  ping(): number;
  hide(hidden: HiddenPath): void;
  drain(): void;
  /** Runs the handler. The flags are the request's, as the child's own look at files left them. */
  handle(
    id: number,
    request: PackedRequest,
  ): Promise<
    { result: Result<PackedReply | undefined> } & Pick<
      ServerRequest,
      "guarded" | "provisional" | "relayed" | "keptFields"
    >
  >;
  read(id: number, wanted: Wanted): Promise<Result<Chunk>>;
  /** Gives the connection, whose input is `body`, to the reply that asked for it. */
  upgrade(id: number, body: number, head: Buffer): Promise<Result<void>>;
  abort(id: number, reason: PackedError): void;
  /** The request is over. Returns once what it deferred has run. */
  finish(id: number): Promise<readonly CompiledFile[]>;
  /** Runs the handler's own clean-up, and exits. */
  close(): Promise<void>;
}

/** What a child asks about the request in hand. The worker has the connection, the guards and the other handlers. */
export interface RequestCalls {
  /** Sent before the handler runs. Until then, the request can still go to another child. */
  began(): void;
  read(wanted: Wanted): Promise<Chunk>;
  /** Opens the request's body for `read`. */
  stream(): number;
  bytes(): Promise<Buffer>;
  /** `undefined` clears it. The worker keeps the time, since a child that spins could not. */
  setTimeout(milliseconds: number | undefined): void;
  checkGuard(guard: string, path: string, known: Identity | undefined): Promise<Identity | undefined>;
  subrequest(target: string, keepsMethod: boolean): Promise<PackedReply>;
  sendInterim(status: number, fields: Fields): void;
  /** These three are for a connection that has been taken over. */
  write(chunk: Buffer): Promise<void>;
  end(): Promise<void>;
  destroy(): void;
}

export interface ParentCalls extends Shared {
  log(lines: string): void;
  group(pid: number, alive: boolean): void;
  hide(hidden: HiddenPath): void;
  about(id: number, name: keyof RequestCalls, args: unknown[]): Promise<Result<unknown>>;
}
