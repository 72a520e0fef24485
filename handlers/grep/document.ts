import { buildFilters } from "./filter.js";
import { type Folded, fold } from "./fold.js";

/** What separates a line of a page from the next, weakest first. A phrase may run across a `Space`. */
export enum Join {
  Space,
  Line,
  Paragraph,
}

/** The words of a file. */
export interface Extract {
  /** Every line ends in `\n`. */
  readonly text: string;
  readonly title: string;
  readonly headings: readonly string[];
  readonly layout?: PageLayout;
}

/** Where each line of a page lies in the source, and what follows it. */
export interface PageLayout {
  readonly numbers: readonly number[];
  readonly joins: readonly Join[];
}

/** Lines of UTF-8, each followed by one byte: a newline, or a space where a page's text flows on. */
export interface Text {
  readonly bytes: Uint8Array;
  /** The offset of each line, and then of the end. */
  readonly starts: Uint32Array;
  readonly folded: Folded;
  /** Of the folded bytes. */
  readonly filters: Uint8Array;
}

/** A file, ready to be searched. It is made of typed arrays, which are compact and quick to pass to a thread. */
export interface Document {
  readonly title: string;
  readonly body: Text;
  /** The title, and then one line for each heading. */
  readonly outline: Text;
  readonly layout: { readonly numbers: Uint32Array; readonly joins: Uint8Array } | undefined;
}

const LONGEST_TITLE = 200;
/** What the objects around the arrays take, and the title. */
const OVERHEAD = 1024;
/** What a typed array takes besides its content: two objects on the heap, and V8's and the allocator's records. */
const ARRAY_OVERHEAD = 512;
const NEWLINE = 0x0a;
const SPACE = 0x20;
const encoder = new TextEncoder();

/** Accents are joined to their letters, unless some are piled so high that sorting them would take too long. */
export function compose(text: string): string {
  return !/[^\0-\x7f]/.test(text) || /\p{M}{32}/u.test(text) ? text : text.normalize();
}

/** Finds where the lines start, and puts a space for each newline that the text flows across. */
function splitLines(bytes: Uint8Array, joins: readonly Join[] | undefined): Uint32Array {
  let count = 0;
  for (let at = 0; at < bytes.length; at++) if (bytes[at] === NEWLINE) count++;
  const starts = new Uint32Array(count + 1);
  for (let at = 0, line = 0; at < bytes.length; at++) {
    if (bytes[at] !== NEWLINE) continue;
    if (joins?.[line] === Join.Space) bytes[at] = SPACE;
    starts[++line] = at + 1;
  }
  return starts;
}

function toText(lines: string, joins?: readonly Join[]): Text {
  const composed = compose(lines);
  const bytes = encoder.encode(composed);
  const folded = fold(composed);
  if (joins) splitLines(folded.bytes, joins);
  return { bytes, starts: splitLines(bytes, joins), folded, filters: buildFilters(folded.bytes) };
}

/** Most plain files have neither a title nor headings, and share this outline. */
const NO_OUTLINE = toText("\n");

export function toDocument({ text, title, headings, layout }: Extract): Document {
  return {
    // A copy, since a slice of a string keeps the whole of it alive.
    title: Buffer.from(title.slice(0, LONGEST_TITLE)).toString(),
    body: toText(text, layout?.joins),
    outline:
      title === "" && headings.length === 0 ? NO_OUTLINE : toText(`${[title, ...headings].join("\n")}\n`),
    layout: layout && { numbers: Uint32Array.from(layout.numbers), joins: Uint8Array.from(layout.joins) },
  };
}

export function sizeOfArray(array: ArrayBufferView): number {
  return array.byteLength + ARRAY_OVERHEAD;
}

/** The memory that a document takes, in bytes. */
export function sizeOf({ body, outline, layout }: Document): number {
  const arraysOf = ({ bytes, starts, folded, filters }: Text): ArrayBufferView[] => {
    const offsets = folded.foldedAt.length > 0 ? [folded.foldedAt, folded.originalAt] : [];
    return [bytes, starts, folded.bytes, filters, ...offsets];
  };
  const arrays = [
    ...arraysOf(body),
    ...(outline === NO_OUTLINE ? [] : arraysOf(outline)),
    ...(layout ? [layout.numbers, layout.joins] : []),
  ];
  return arrays.reduce((sum, array) => sum + sizeOfArray(array), OVERHEAD);
}

export const lineCount = (text: Text): number => text.starts.length - 1;
export const startOf = (text: Text, line: number): number => text.starts[line] ?? text.bytes.length;
export const endOf = (text: Text, line: number): number => startOf(text, line + 1) - 1;

/** A view with Buffer's native decoding. */
export function view(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
