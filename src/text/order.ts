export type Compare<T> = (a: T, b: T) => number;

const ZERO = 0x30;
const NINE = 0x39;
const isDigit = (code: number): boolean => code >= ZERO && code <= NINE;

/** Where a run of the digits from 0 to `highest` ends. */
function runEnd(text: string, from: number, highest: number): number {
  let end = from;
  for (; end < text.length; end++) {
    const code = text.charCodeAt(end);
    if (code < ZERO || code > highest) break;
  }
  return end;
}

/** Compares so that `a2` comes before `a10`. Leading zeros do not count. */
export function compareNaturally(a: string, b: string): number {
  let i = 0;
  let j = 0;
  // How many digits remain of two numbers that have the same length.
  let digits = 0;
  while (i < a.length && j < b.length) {
    const first = a.charCodeAt(i);
    const second = b.charCodeAt(j);
    if (digits <= 0 && isDigit(first) && isDigit(second)) {
      i = runEnd(a, i, ZERO);
      j = runEnd(b, j, ZERO);
      digits = runEnd(a, i, NINE) - i;
      const longer = digits - (runEnd(b, j, NINE) - j);
      if (longer !== 0) return longer;
    } else {
      if (first !== second) return first - second;
      i++;
      j++;
      digits--;
    }
  }
  return a.length - i - (b.length - j);
}

/** A text that is quick to compare with others of a numbered series, as most of a large folder's names are. */
export interface NaturalKey {
  readonly key: string;
  /** The text before its first number. */
  readonly series: string;
  /** That number, up to `LARGEST_NUMBER`, or -1 if there is none. */
  readonly number: number;
}

/** V8 keeps numbers up to this within the object that holds them. */
const LARGEST_NUMBER = 2 ** 30 - 1;

/** It reuses `neighbour`'s string for the same series, since comparing a string with itself takes no time. */
export function naturalKey(key: string, neighbour?: NaturalKey): NaturalKey {
  let start = 0;
  while (start < key.length && !isDigit(key.charCodeAt(start))) start++;
  const end = runEnd(key, start, NINE);
  let number = end > start ? 0 : -1;
  for (let at = start; at < end; at++)
    number = Math.min(number * 10 + key.charCodeAt(at) - ZERO, LARGEST_NUMBER);
  const series = key.slice(0, start);
  return { key, series: series === neighbour?.series ? neighbour.series : series, number };
}

/** The order of `compareNaturally`. */
export function compareKeys(a: NaturalKey, b: NaturalKey): number {
  return (a.series === b.series && a.number - b.number) || compareNaturally(a.key, b.key);
}

/** How many items are sorted, or compared with a pivot, in one step. */
const STEP = 256;
const SAMPLES = 31;

/** An item that sorts near place `target`, but toward the middle, so that the target likely falls in the shorter part. */
function pivotNear<T>(items: T[], low: number, high: number, target: number, compare: Compare<T>): T {
  const pick = (): T => items[low + Math.floor(Math.random() * (high - low))] as T;
  const share = (target - low) / (high - low);
  return Array.from({ length: SAMPLES }, pick).sort(compare)[1 + Math.round(share * (SAMPLES - 3))] as T;
}

/** Items below `before` precede the pivot, and those from `after` on follow it. From `at` to `after` are the undecided. */
interface Split {
  before: number;
  at: number;
  after: number;
}

function partitionSome<T>(items: T[], split: Split, pivot: T, compare: Compare<T>): void {
  let { before, at, after } = split;
  for (let count = 0; count < STEP && at < after; count++) {
    const item = items[at] as T;
    const side = compare(item, pivot);
    const place = side < 0 ? before++ : side > 0 ? --after : at;
    items[at] = items[place] as T;
    items[place] = item;
    if (side <= 0) at++;
  }
  split.before = before;
  split.at = at;
  split.after = after;
}

/**
 * Moves to the places from `start` up to `end` the items that a whole sort would put there, in order.
 * It is a quicksort that skips the other parts, so any one page takes linear time. It yields after each short step.
 */
export function* sortRange<T>(
  items: T[],
  compare: Compare<T>,
  start = 0,
  end = items.length,
): Generator<void> {
  const parts: [low: number, high: number][] = [[0, items.length]];
  for (let part = parts.pop(); part; part = parts.pop()) {
    const [low, high] = part;
    const [from, to] = [Math.max(low, start), Math.min(high, end)];
    if (from >= to) continue;
    if (high - low <= STEP) {
      items.splice(low, high - low, ...items.slice(low, high).sort(compare));
      yield;
      continue;
    }
    const pivot = pivotNear(items, low, high, (from + to) / 2, compare);
    const split = { before: low, at: low, after: high };
    while (split.at < split.after) {
      partitionSome(items, split, pivot, compare);
      yield;
    }
    parts.push([low, split.before], [split.after, high]);
  }
}
