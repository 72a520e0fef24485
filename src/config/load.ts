import type { Place } from "../system/bind.js";
import { configOf, type Loaded } from "./config-of.js";
import { ConfigSource } from "./source.js";
import type { Flags, Subject } from "./subject.js";

export type { Loaded };

/** Reads and checks a config. Without `listen`, the sockets of socket activation are what it listens on. */
export function loadConfig({ kind, path }: Subject, flags: Flags, activated?: readonly Place[]): Loaded {
  return configOf(kind === "file" ? new ConfigSource(path) : path, flags, activated);
}
