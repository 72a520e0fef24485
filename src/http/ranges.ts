/** From `start` up to but not including `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

/** A request for more ranges than this gets the whole content, as RFC 9110 §14.2 allows. */
export const MOST_RANGES = 200;

/** Joins ranges that overlap or touch, so no byte is sent twice. Others keep the client's order. */
function coalesce(ranges: ByteRange[]): ByteRange[] {
  const joined: ByteRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && range.start <= last.end) last.end = Math.max(last.end, range.end);
    else joined.push({ ...range });
  }
  return joined.length === ranges.length ? ranges : joined;
}

/** RFC 9110 §14.1.2. `undefined` means that the field is to be ignored; an empty list, that none can be satisfied. */
export function parseRanges(field: string, size: number): ByteRange[] | undefined {
  if (!/^bytes=/i.test(field)) return undefined;
  const specs = field
    .slice("bytes=".length)
    .split(",")
    .map((spec) => spec.trim())
    .filter((spec) => spec !== "");
  if (specs.length === 0 || specs.length > MOST_RANGES) return undefined;
  const ranges: ByteRange[] = [];
  for (const spec of specs) {
    const [, first = "", last = ""] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
    if (first === "" && last === "") return undefined;
    if (first !== "" && last !== "" && Number(last) < Number(first)) return undefined;
    // A suffix of nothing is satisfiable, yet no Content-Range can describe it.
    if (first === "" && size === 0 && Number(last) > 0) return undefined;
    const start = first === "" ? Math.max(size - Number(last), 0) : Number(first);
    const end = first === "" || last === "" ? size : Math.min(Number(last) + 1, size);
    if (start < end) ranges.push({ start, end });
  }
  return coalesce(ranges);
}
