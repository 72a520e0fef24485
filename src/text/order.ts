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

/** The first `count` items in order, without sorting all the others. */
export function firstInOrder<T>(items: readonly T[], count: number, compare: (a: T, b: T) => number): T[] {
  const best: T[] = [];
  let worst: T | undefined;
  for (const item of items) {
    if (worst !== undefined && compare(item, worst) > 0) continue;
    if (best.push(item) < count * 2) continue;
    best.sort(compare).length = count;
    worst = best[count - 1];
  }
  return best.sort(compare).slice(0, count);
}
