// The typotags that give a line its place in the document.
import type { Line } from "./directives.js";

export interface Heading {
  kind: "heading";
  level: number;
  text: string;
}

export interface TextLine {
  text: string;
  /** Whether typotags in the text are left as they are. */
  literal?: boolean;
}

/** `paragraph` is refolded; `lines` keeps its line breaks; `preformatted` and `quote` keep their spaces too. */
export interface TextBlock {
  kind: "paragraph" | "lines" | "preformatted" | "quote" | "list";
  lines: TextLine[];
}

export type Block = Heading | TextBlock | { kind: "rule" } | { kind: "field"; field: string; value: string };

/** A title or a subhead: its underline starts in the first column, and ends where its text does. */
function underlinedHeading(line: string, next: Line | undefined): Heading | undefined {
  if (typeof next !== "string" || !/^(?:==+|--+)$/.test(next) || line.startsWith("!")) return undefined;
  if (line === next || [...line.replace(/\p{M}/gu, "")].length !== next.length) return undefined;
  return { kind: "heading", level: next.startsWith("=") ? 1 : 2, text: line.trim() };
}

function classify(line: string): Block {
  const block = (kind: TextBlock["kind"], text: string, literal = false): Block => ({
    kind,
    lines: [{ text, literal }],
  });
  if (line.startsWith("!!")) return block("preformatted", line.slice(2), true);
  if (line.startsWith("!")) return block("preformatted", ` ${line.slice(1)}`, true);
  if (/^[1-9]>./.test(line)) return { kind: "heading", level: Number(line[0]), text: line.slice(2).trim() };
  if (/^ {3}---+$/.test(line)) return { kind: "rule" };
  if (/^>(?:[ >]|$)/.test(line)) return block("quote", line.replace(/^> ?/, ""));
  if (line.startsWith("* ")) return block("list", line.slice(2).trim());
  if (/^ {2}\S/.test(line)) return block("paragraph", line.slice(2));
  return block(line.startsWith(" ") ? "preformatted" : "lines", line);
}

/** Adds `next` to the block before it, if it belongs there. `gap` counts the empty lines between them. */
function extend(last: Block | undefined, next: Block, gap: number): boolean {
  if (!last || !("lines" in last) || !("lines" in next)) return false;
  const item = last.lines.at(-1);
  if (item && last.kind === "list" && next.kind === "paragraph" && gap === 0) {
    item.text += ` ${next.lines[0]?.text}`;
    return true;
  }
  if (last.kind !== next.kind || (gap > 0 && next.kind !== "preformatted")) return false;
  if (gap > 0) last.lines.push({ text: "\n".repeat(gap - 1) });
  last.lines.push(...next.lines);
  return true;
}

export function readBlocks(lines: readonly Line[]): Block[] {
  const blocks: Block[] = [];
  let gap = 0;
  for (let index = 0; index < lines.length; index++) {
    const line = lines[index];
    if (!line) {
      gap++;
      continue;
    }
    if (typeof line === "object") {
      blocks.push({ kind: "field", ...line });
      continue;
    }
    const heading = underlinedHeading(line, lines[index + 1]);
    if (heading) index++;
    const block = heading ?? classify(line);
    if (!extend(blocks.at(-1), block, gap)) blocks.push(block);
    gap = 0;
  }
  return blocks;
}
