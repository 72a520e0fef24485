/** Edits needed to turn one word into another, with a swap of neighbours counted as one. */
function distance(a: string, b: string): number {
  let older: number[] = [];
  let above = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (above[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (above[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? (older[j - 2] ?? 0) + 1 : Number.POSITIVE_INFINITY,
      );
    }
    [older, above] = [above, row];
  }
  return above[b.length] ?? 0;
}

/** The valid word that is nearest, if it is within `most` edits. Unless given, longer words are allowed more. */
export function nearest(word: string, valid: readonly string[], most?: number): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const [best] = valid
    .map((candidate) => ({ candidate, edits: distance(typed, candidate.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  if (!best) return undefined;
  const allowed = most ?? Math.max(2, Math.max(typed.length, best.candidate.length) / 2.5);
  return best.edits <= allowed ? best.candidate : undefined;
}

/** A sentence that offers the nearest valid word, or all of them if none is near. */
export function suggest(word: string, valid: readonly string[]): string {
  const near = nearest(word, valid);
  if (near !== undefined) return `Did you mean "${near}"?`;
  return valid.length > 0 ? `Choose from: ${valid.join(", ")}.` : "";
}
