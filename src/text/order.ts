export type Compare<T> = (a: T, b: T) => number;

const isDigit = (code: number): boolean => code >= 48 && code <= 57;

function digitsEnd(text: string, from: number): number {
  let end = from;
  while (end < text.length && isDigit(text.charCodeAt(end))) end++;
  return end;
}

/** Compares so that `a2` comes before `a10`. Leading zeros do not count. */
export function compareNaturally(a: string, b: string): number {
  let i = 0;
  let j = 0;
  while (i < a.length && j < b.length) {
    if (isDigit(a.charCodeAt(i)) && isDigit(b.charCodeAt(j))) {
      const aEnd = digitsEnd(a, i);
      const bEnd = digitsEnd(b, j);
      while (i < aEnd && a[i] === "0") i++;
      while (j < bEnd && b[j] === "0") j++;
      if (aEnd - i !== bEnd - j) return aEnd - i - (bEnd - j);
      for (; i < aEnd; i++, j++) if (a[i] !== b[j]) return a.charCodeAt(i) - b.charCodeAt(j);
    } else if (a[i++] !== b[j++]) return a.charCodeAt(i - 1) - b.charCodeAt(j - 1);
  }
  return a.length - i - (b.length - j);
}

/** How many items are sorted, or compared with a pivot, in one step. */
const STEP = 256;
const SAMPLES = 31;

/** An item that lies near place `target` in order, though toward the middle: most likely, the target is then in the shorter part. */
function pivotNear<T>(items: T[], low: number, high: number, target: number, compare: Compare<T>): T {
  const pick = (): T => items[low + Math.floor(Math.random() * (high - low))] as T;
  const share = (target - low) / (high - low);
  return Array.from({ length: SAMPLES }, pick).sort(compare)[1 + Math.round(share * (SAMPLES - 3))] as T;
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
    let [before, after] = [low, high];
    for (let at = low, count = 1; at < after; count++) {
      const item = items[at] as T;
      const side = compare(item, pivot);
      const place = side < 0 ? before++ : side > 0 ? --after : at;
      items[at] = items[place] as T;
      items[place] = item;
      if (side <= 0) at++;
      if (count % STEP === 0) yield;
    }
    parts.push([low, before], [after, high]);
  }
}
