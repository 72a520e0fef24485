import type { Stats } from "node:fs";
import type { SiteFile } from "plexus-server";

/** A file to search, in a form that JSON can carry. */
export interface Source {
  /** The decoded URL path. */
  readonly path: string;
  /** The place on disk: as bytes if it is not UTF-8. */
  readonly file: string | number[];
  readonly type: string;
  readonly encoding: string | undefined;
  /** Names the file, the way it is read and the form that it is kept in, whatever path leads to it. */
  readonly key: string;
  /** Changes when the file does. */
  readonly version: string;
  /** Set if its mount has no listings, so that only a file with text may be found by its name. */
  readonly unlisted?: true;
}

export const XHTML = "application/xhtml+xml";
const NEVER_TEXT = /^(image\/|audio\/|font\/|video\/(?!mp2t)|application\/(pdf|zip|gzip|wasm)$)/;

export const isHtml = (type: string): boolean => type === "text/html" || type === XHTML;
export const mayBeText = ({ type }: Pick<Source, "type">): boolean => !NEVER_TEXT.test(type);

const identityOf = ({ dev, ino }: Stats): string => `${dev} ${ino} `;
export const isFileOf = ({ key }: Source, stats: Stats): boolean => key.startsWith(identityOf(stats));

export function versionOf(stats: Stats): string {
  return `${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
}

export function toSource(found: SiteFile, byWords: boolean): Source {
  const { path, file, type, encoding, stats } = found;
  const place = typeof file === "string" ? file : [...file];
  const key = `${identityOf(stats)}${type} ${encoding ?? ""}${byWords ? " w" : ""}`;
  return { path, file: place, type, encoding, key, version: versionOf(stats) };
}
