/** A heading's text as a fragment, spelled as GitHub spells it, so that links written for it work here. */
export function slug(text: string): string {
  return text
    .trim()
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}\s_-]/gu, "")
    .replace(/\s/g, "-");
}

/** Gives a function that makes the ids of one document: `notes`, then `notes-1`, `notes-2`. */
export function idMaker(): (text: string) => string {
  const repeats = new Map<string, number>();
  return (text) => {
    const stem = slug(text) || "section";
    let id = stem;
    while (repeats.has(id)) {
      const count = (repeats.get(stem) ?? 0) + 1;
      repeats.set(stem, count);
      id = `${stem}-${count}`;
    }
    repeats.set(id, 0);
    return id;
  };
}
