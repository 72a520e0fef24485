// What a config becomes once it is prepared. The request path only looks things up in these.
import type { Config } from "../config/schema.js";
import type { AddressTest } from "../http/addresses.js";
import type { Cors } from "../http/cors.js";
import type { FieldsInit } from "../http/fields.js";
import type { Maybe } from "../http/maybe.js";
import type { Overlay } from "../http/overlay.js";
import type { AuthType, HttpRequest } from "../http/request.js";
import type { ContentTypes } from "../system/files/content-type.js";
import type { Rendering, SourceDocument } from "../system/files/translator.js";
import type { AccessLog, Ending } from "./access-log.js";
import type { MountCounters } from "./counters.js";
import type { FileCache } from "./file-cache.js";
import type { FileTree } from "./file-tree.js";
import type { Handler } from "./handler.js";
import type { PrefixMap } from "./prefix-map.js";
import type { ProtectedPaths } from "./protected-paths.js";
import type { Quota } from "./rate-counter.js";
import type { Rule } from "./rules.js";
import type { Runtime } from "./runtime.js";
import type { ServerRequest } from "./server-request.js";
import type { Tasks } from "./tasks.js";
import type { MountTotals } from "./totals.js";

export interface Identity {
  readonly user: string;
  readonly type: AuthType;
}

export interface Guard {
  /** What it is and where it stands, for `check`. */
  readonly name: string;
  /** Whether it may judge two paths differently for one visitor. */
  readonly perPath?: boolean;
  /** Throws an `HttpError` to refuse. `known` is who the guards before it found the visitor to be. */
  check(request: ServerRequest, known: Identity | undefined): Maybe<Identity | undefined>;
}

export interface RateLimit extends Quota {
  readonly by: "address" | "user";
}

/** One handler at one prefix. */
export interface Mount {
  readonly prefix: string;
  /** The handler as the config names it. */
  readonly name: string;
  /** The mount's own root. */
  readonly root: string | undefined;
  readonly timeout: number | undefined;
  readonly bodySize: number;
  readonly isolated: boolean;
  /** Whether another follows it in a list of handlers. */
  readonly hasNext: boolean;
  readonly totals: MountTotals;
  handler: Handler;
  /** Whether it is `retrieve`, and so answers with nothing but the files of `tree`. */
  servesFiles: boolean;
  /** Whether its replies are another server's, which has judged the preconditions and the range. */
  relays: boolean;
  tree: FileTree | undefined;
  takes: ((path: string, method: string) => boolean) | undefined;
}

/** All that applies to the paths whose longest prefix in the map is the same. */
export interface Route {
  /** Longest prefix first, and those of one prefix in their own order. */
  readonly mounts: readonly Mount[];
  readonly headers: FieldsInit | undefined;
  readonly compress: boolean;
  readonly compressGuarded: boolean;
  /** Lays `headers` over a reply. */
  readonly overlay: Overlay | undefined;
  /** `false` where the config turns it off. */
  readonly cors: Cors | false | undefined;
}

export interface Site {
  /** The key in `hosts`, or "" for the default site. */
  readonly name: string;
  readonly root: string | undefined;
  readonly rules: readonly Rule[];
  readonly routes: PrefixMap<Route>;
  /** By folded prefix. */
  readonly guards: PrefixMap<readonly Guard[]>;
  readonly rateLimits: PrefixMap<readonly RateLimit[]>;
  readonly prefixes: string[];
  /** Each prefix as the map spells it, by its composed form (NFC). */
  readonly spellings: PrefixMap<string>;
  /** The trees of the `retrieve` mounts, by folded prefix. */
  readonly trees: PrefixMap<FileTree>;
  readonly mounts: Mount[];
  readonly errorPages: Readonly<Record<string, string>>;
  /** Counts the requests that reached no mount. */
  readonly totals: MountTotals;
}

export interface Hooks {
  /** Called before anything else. Only the members that describe the wire, such as `target`, are set yet. */
  onRequest?(request: HttpRequest): unknown;
  onEnd?(request: HttpRequest, ending: Ending): unknown;
}

export interface TranslatorEntry {
  /** Set if no source can bring a script into its pages. */
  readonly isSafe?: boolean;
  /** `size` is the source's. `read` is called when its turn comes. */
  render(request: ServerRequest, size: number, read: () => Promise<SourceDocument>): Promise<Rendering>;
}

/** The answers that orders for certificates wait on, whichever replica placed them. */
export interface Challenges {
  /** RFC 8555 §8.3: the body that answers http-01. */
  keyAuthorizationFor(name: string, token: string): Promise<string | undefined>;
  /** RFC 8737 §3: the key and the certificate that answer tls-alpn-01. */
  certificateFor(name: string): Promise<string | undefined>;
}

export interface App {
  readonly config: Config;
  readonly runtime: Runtime;
  readonly defaultSite: Site;
  readonly hosts: ReadonlyMap<string, Site>;
  readonly protectedPaths: ProtectedPaths;
  readonly cache: FileCache;
  /** The whole disk, under no rules, for paths that no visitor chose. */
  readonly disk: FileTree;
  /** The user's files of code that this process has loaded so far, packages aside. */
  loadedFiles(): readonly string[];
  readonly types: ContentTypes;
  readonly translators: ReadonlyMap<string, TranslatorEntry>;
  readonly trustsProxy: AddressTest | undefined;
  readonly hooks: Hooks;
  /** Set with `tls: auto`. */
  readonly challenges: Challenges | undefined;
  readonly access: AccessLog | undefined;
  readonly counters: MountCounters;
  /** The guards that an isolated child asks its worker to apply, by the key that both know them by. */
  readonly guards: Map<string, Guard>;
  readonly tasks: Tasks;
  /** Waits for the tasks, runs the handlers' clean-up and flushes the access log. */
  close(): Promise<void>;
}
