// What every dialect is read into, and the checks that they share.
import { circle, polygon, rectangle, type Shape } from "./shapes.js";

/** A URL as it was written, or one of the words that NCSA and Apache maps may have in its place. */
export type Target = { readonly url: string } | "menu" | "referer" | "nocontent" | "error";

export interface Link {
  readonly target: Target;
  /** What a relative target starts from, if not the map's own URL. */
  readonly base?: Target | undefined;
  /** Its text in the menu. */
  readonly label?: string | undefined;
  readonly line: number;
}

export interface Area extends Link {
  readonly shape: Shape;
}

export interface ImageMap {
  title?: string;
  areas: Area[];
  /** For a click that hits nothing. Without it, the visitor gets the menu. */
  onMiss?: Link;
  /** For a request with no click. Without it, the visitor gets the menu. */
  onNoClick?: Link;
  /** Another file in which to start again, and whether its line is the only one, as it must be. */
  configFile?: { file: string; line: number; alone: boolean };
}

interface Fault {
  readonly line: number;
  readonly message: string;
}

export interface MapFile {
  /** One map, or in the Plexus dialect the maps by request path. */
  readonly maps: ImageMap | Map<string, ImageMap>;
  readonly faults: readonly Fault[];
}

/** A line that is neither empty nor a comment, trimmed. */
export interface Statement {
  readonly text: string;
  readonly line: number;
}

export const NO_CONTENT: Link = { target: "nocontent", line: 0 };

/** The shapes that NCSA, CERN and HTML share, by each of their spellings. */
export const OUTLINES: ReadonlyMap<string, (numbers: readonly number[]) => Shape> = new Map([
  ["rect", rectangle],
  ["rectangle", rectangle],
  ["circ", circle],
  ["circle", circle],
  ["poly", polygon],
  ["polygon", polygon],
]);

export function quote(word: string): string {
  return JSON.stringify(word.length > 40 ? `${word.slice(0, 40)}…` : word);
}

export function readNumber(word: string): number {
  if (/^[+-]?\d{1,7}(?:\.\d*)?$/.test(word)) return Number(word);
  throw new SyntaxError(`expected a number of pixels, of at most seven digits, not ${quote(word)}`);
}

export function readUrl(url: string | undefined): Target {
  if (url === undefined) throw new SyntaxError("the URL is missing");
  if (url.length > 8192) throw new SyntaxError("the URL is longer than the limit of 8,192 characters");
  if (!URL.canParse(url, "http://base.invalid/")) throw new SyntaxError(`${quote(url)} is not a URL`);
  const { protocol } = new URL(url, "http://base.invalid/");
  if (/^(?:javascript|vbscript|data):/.test(protocol)) {
    throw new SyntaxError(`a browser follows no redirect to a ${protocol} URL`);
  }
  return { url };
}

/** Reads each item. One that is refused becomes a fault, and costs only itself. */
export function readEach<Item extends { readonly line: number }>(
  items: readonly Item[],
  read: (item: Item) => void,
): Fault[] {
  const faults: Fault[] = [];
  for (const item of items) {
    try {
      read(item);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      faults.push({ line: item.line, message: error.message });
    }
  }
  return faults;
}
