import { type ReadOptions, readSource, type Unsearchable } from "./read.js";
import { type Source, versionOf } from "./source.js";

/** A form in which one kind of search keeps a file's text. Sizes are bytes of memory. */
export interface Form<Text extends object, Summary extends object> {
  readonly name: "lines" | "words";
  make(text: string, type: string): Text;
  /** The most bytes of such a file that other searches may be kept waiting for. */
  largestQuick(type: string): number;
  sizeOf(text: Text): number;
  /** What is worth keeping even when the text does not fit, since it rules the file out of most searches. */
  summarize(text: Text): { summary: Summary; size: number };
}

export const LARGEST_QUICK = 2 ** 20;

export interface Reading<Text> {
  readonly content: Text | Unsearchable;
  /** Absent if the file is too new to keep: a second save within one tick of the file system's clock would go unseen. */
  readonly version: string | undefined;
}

/** Gives nothing if the file is gone. */
export function readAs<Text extends object>(
  form: Form<Text, object>,
  source: Source,
  options: ReadOptions,
): Reading<Text> | undefined {
  const readAt = Date.now();
  const found = readSource(source, options);
  if (!found) return undefined;
  const { stats, content } = found;
  const isSettled = Math.abs(readAt - stats.ctimeMs) > (stats.ctimeMs % 1000 === 0 ? 2000 : 20);
  return {
    content: typeof content === "string" ? content : form.make(content.text, source.type),
    version: isSettled ? versionOf(stats) : undefined,
  };
}
