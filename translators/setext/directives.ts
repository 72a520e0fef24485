// The typotags that decide which lines are shown: those that start with two dots, and the closing `$$`.

/** What a hot word leads to. */
export type Reference = { url: string } | { note: string };

/** A line to show, with its tabs expanded and no trailing space, or a field's value from here on. */
export type Line = string | { field: string; value: string };

export interface Source {
  /** The setexts in the file, each of which `$$` ends. */
  parts: Line[][];
  /** By `referenceKey`. */
  references: Map<string, Reference>;
}

const DEEPEST_REGION = 64;
const SUPPRESSED = /^\.\.(?:$| (?!\.))/;
const CONDITION = /^\.\. ([?!~]) +([\w-]+)(~?)(?: +|$)/;
const REFERENCE = /^\.\. _(\S+) +/;
const FIELD = /\|>([\w-]+)(?:=((?:(?!\|>|<\|).)*))?<\|/g;

export function referenceKey(words: string): string {
  return words.replaceAll("_", " ").toLowerCase();
}

function expandTabs(line: string): string {
  if (!line.includes("\t")) return line;
  return line.split("\t").reduce((left, right) => left + " ".repeat(8 - (left.length % 8)) + right);
}

function readReference(text: string): Reference {
  if (!text.startsWith("Note:")) return { url: text.split(" ", 1)[0] ?? "" };
  const note = text.slice("Note:".length).trim();
  return { note: note.replace(/^\("?|"?\)$/g, "") };
}

/** The conditional regions that are open, innermost last. */
class Regions {
  readonly #open: { name: string; shown: boolean }[] = [];

  get shown(): boolean {
    return this.#open.at(-1)?.shown ?? true;
  }

  open(name: string, holds: boolean, line: number): void {
    if (this.#open.length === DEEPEST_REGION) {
      throw new RangeError(
        `line ${line}: conditional regions nest deeper than the limit of ${DEEPEST_REGION}`,
      );
    }
    this.#open.push({ name, shown: holds && this.shown });
  }

  close(name: string): void {
    const index = this.#open.findLastIndex((region) => region.name === name);
    if (index >= 0) this.#open.length = index;
  }
}

export function readSource(text: string): Source {
  let part: Line[] = [];
  const source: Source = { parts: [part], references: new Map() };
  const defined = new Set(["html"]);
  const regions = new Regions();

  const annotate = (line: string): void => {
    const reference = REFERENCE.exec(line);
    if (reference) {
      source.references.set(referenceKey(reference[1] ?? ""), readReference(line.slice(reference[0].length)));
      return;
    }
    for (const [, field = "", value = ""] of line.matchAll(FIELD)) {
      defined.add(field);
      part.push({ field, value });
    }
  };

  const show = (line: string): void => {
    if (line.startsWith("!") || !/(?:^| )\$\$$/.test(line)) {
      part.push(line);
      return;
    }
    part.push(line.slice(0, -2).trimEnd());
    part = [];
    source.parts.push(part);
  };

  for (const [index, raw] of text.split("\n").entries()) {
    const line = expandTabs(raw.trimEnd());
    const condition = CONDITION.exec(line);
    if (condition) {
      const [tag, sign, name = "", opensRegion] = condition;
      const holds = defined.has(name) === (sign === "?");
      if (sign === "~") regions.close(name);
      else if (opensRegion) regions.open(name, holds, index + 1);
      if (sign !== "~" && holds && regions.shown && tag !== line) show(`  ${line.slice(tag.length)}`);
    } else if (regions.shown) {
      if (SUPPRESSED.test(line)) annotate(line);
      else show(line);
    }
  }
  return source;
}
