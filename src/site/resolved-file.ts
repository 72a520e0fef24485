import type { Stats } from "node:fs";
import type { FileSlice } from "../http/body.js";
import type { FieldsInit } from "../http/fields.js";
import type { Maybe } from "../http/maybe.js";
import type { Coding } from "../http/negotiation.js";
import type { Reply } from "../http/reply.js";
import type { FolderEntry } from "../system/files/folder.js";
import type { RemoteMount } from "../system/files/remote-mount.js";
import type { Scan } from "../system/files/scan.js";
import type { RenderedPage } from "../system/files/translator.js";
import type { KeptRefusal } from "./file-cache.js";
import type { FileTree } from "./file-tree.js";
import type { Guard, TranslatorEntry } from "./model.js";

/** A file or folder that a tree may serve to whoever passes `guards`. */
export interface ResolvedFile {
  readonly tree: FileTree;
  /** The path below the root, as it is spelled on disk. */
  readonly name: string;
  readonly real: string;
  readonly realRoot: string;
  readonly stats: Stats;
  /** The guards on the file itself. Those of the URL come on top. */
  readonly guards: readonly Guard[];
  /** Whether it lies where visitors can write, so that its content is not the site's own. */
  readonly writable: boolean;
  readonly key: string;
  /** The path as it was looked up, and the network or FUSE mount that it leads onto. */
  readonly disk: string;
  readonly remote: RemoteMount | undefined;
  readonly derived: Derived;
  /** Until when its links, guards and siblings are trusted. */
  expires: number;
  /** Its folder's identity just before this look. While that is unchanged, no link or sibling has come into it. */
  folder: string | undefined;
  /** The latest request for which `stats` is known to be fresh. */
  checked: number;
  /** These depend on the file's siblings too, so they expire with this record, unless it is renewed while `alone`. */
  variants: Variants | undefined;
}

/** What has been read or made from one version of a file. It lasts until the file changes. */
export class Derived {
  /** The memory that all of it takes, in bytes. */
  size = 0;
  body: FileBody | undefined = undefined;
  /** The buffer that the file is being read into, for other requests to share. */
  loading: { readonly bytes: Buffer; readonly done: Promise<FileBody | undefined> } | undefined = undefined;
  scan: Maybe<Scan | undefined> = undefined;
  /** `Content-Type`, by the name that the file is sent under. */
  types: Map<string, string> | undefined = undefined;
  /** The file's own bytes, by the fields that they are sent with. */
  replies: Map<string, Reply> | undefined = undefined;
  /** Compressed and translated forms, by name. */
  renditions: Map<string, Maybe<Reply>> | undefined = undefined;
  translations: Map<TranslatorEntry, Maybe<RenderedPage | KeptRefusal>> | undefined = undefined;
  entries: readonly FolderEntry[] | undefined = undefined;
  /** A folder's `identityOf`. */
  identity: string | undefined = undefined;
}

export interface FileBody {
  readonly body: Buffer | FileSlice;
  readonly etag: string;
  readonly modified: string | undefined;
  /** Whether this is the version that `ResolvedFile` describes, and so may be kept with it. */
  readonly current: boolean;
}

/** The forms in which one file can be had. */
export interface Variants {
  readonly compress: boolean;
  readonly fields: FieldsInit;
  readonly vary: string | undefined;
  readonly siblings: readonly Coding[];
  /** Whether a sibling can come only by a change to the folder. One that is outdated, hidden or a dead link needs none. */
  readonly alone: boolean;
  readonly compressible: boolean;
  readonly translator: TranslatorEntry | undefined;
  /** The file as it is, while it is small enough to hold. */
  plain: Reply | undefined;
}
