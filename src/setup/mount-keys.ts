// An entry of the map holds the mount's own keys and its handler's options side by side.
import type { MountConfig } from "../config/mount.js";
import type { ConfigPath, Problem } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import type { HandlerDefinition } from "../site/handler.js";
import { isRecord, pick } from "../text/records.js";

export const RETRIEVE = "retrieve";
export const DAV = "dav";
/** The built-ins that answer with the files of their root, under the options of `retrieve`. */
export const FILE_SERVERS: readonly unknown[] = [RETRIEVE, DAV];
export const NODE = "node";

/** Whether a handler may declare each key as an option of its own. A guard must never turn into a mere option. */
const CLAIMABLE: Record<keyof MountConfig, boolean> = {
  handler: false,
  root: true,
  auth: false,
  allow: false,
  deny: false,
  headers: true,
  cors: true,
  rateLimit: true,
  timeout: true,
  bodySize: true,
  compress: true,
  isolate: true,
};

export const MOUNT_KEYS: readonly string[] = Object.keys(CLAIMABLE);
export const CLAIMABLE_KEYS = MOUNT_KEYS.filter((key) => CLAIMABLE[key as keyof MountConfig]);

/** Keys that mounts have gained since the first release. A handler whose schema cannot list its keys gets these, as it did before. */
export const LATER_KEYS: readonly string[] = ["cors", "rateLimit"];

export type CheckedHandler =
  /** `options` is absent if they are wrong. */
  | { readonly builtIn: string; readonly declared: readonly string[]; readonly options: object | undefined }
  /** Only the process that loads a user's handler learns which keys it declares. */
  | { readonly own: string | object };

export interface CheckedMount {
  readonly prefix: string;
  readonly at: ConfigPath;
  readonly handlers: readonly CheckedHandler[];
  /** The entry as written, and what its keys come to if they are all the mount's. */
  readonly entry: Readonly<Record<string, unknown>>;
  readonly settings: MountConfig;
  readonly problems: readonly Problem[];
}

export interface CheckedConfig extends Config {
  /** By the key in `hosts`, or "" for the default site. */
  readonly mounts: ReadonlyMap<string, readonly CheckedMount[]>;
}

export function isDefinition(value: unknown): value is HandlerDefinition {
  return isRecord(value) && typeof value.create === "function";
}

/** Gives the handlers the keys that they declare, and all that no mount has. Reports the mistakes in the rest. */
export function divideKeys(
  { at, entry, settings, problems: found }: CheckedMount,
  declared: readonly string[],
  problems: Problem[],
): { settings: MountConfig; options: Record<string, unknown> } {
  const isMountKey = (key: string): boolean =>
    MOUNT_KEYS.includes(key) && !(declared.includes(key) && CLAIMABLE_KEYS.includes(key));
  for (const key of declared.filter(isMountKey))
    problems.push({
      at,
      message: `the handler declares an option "${key}", which every mount needs for itself`,
    });
  problems.push(...found.filter((problem) => isMountKey(String(problem.at[at.length]))));
  return { settings: pick(settings, isMountKey), options: pick(entry, (key) => !isMountKey(key)) };
}
