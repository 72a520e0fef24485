import { existsSync } from "node:fs";
import { resolve } from "node:path";

/** What the command line says. It overrides the file. */
export interface Flags {
  readonly config?: string;
  readonly port?: string;
  readonly address?: string;
  readonly moduleDir?: readonly string[];
  readonly followSymlinks?: boolean;
  readonly tls?: boolean;
  readonly spa?: boolean;
  readonly cleanUrls?: boolean;
  readonly cors?: boolean;
  readonly upload?: boolean;
  /** Each is `PREFIX=URL`. */
  readonly proxy?: readonly string[];
  /** `USER:PASSWORD` or `USER`, as typed. */
  readonly auth?: string | undefined;
  /** What `auth` comes to: a line of an htpasswd file. */
  readonly login?: string | undefined;
  readonly quiet?: boolean;
  readonly debug?: boolean;
}

/** What is served: a config file, or a folder with none. */
export type Subject = { readonly kind: "file" | "folder"; readonly path: string };

export const USUAL_FILES = ["conf/local.yaml", "local.yaml"];

export function subjectOf(folder: string | undefined, { config }: Flags): Subject {
  if (folder !== undefined && config !== undefined)
    throw new Error("give either a folder or --config, not both");
  if (folder !== undefined) return { kind: "folder", path: resolve(folder) };
  const file = config ?? USUAL_FILES.find((name) => existsSync(name));
  return file === undefined ? { kind: "folder", path: resolve() } : { kind: "file", path: resolve(file) };
}
