import { readBlocks } from "../../../translators/setext/blocks.js";
import { readSource } from "../../../translators/setext/directives.js";
import { InlineRenderer } from "../../../translators/setext/inline.js";
import { type Line, plainLines } from "./prose.js";

const UNDERLINE = /^(?:==+|--+)[ \t]*$/gm;

/** The text of the heading that `line` makes, by itself or with the line below. */
function headingIn(line = "", below = ""): string | undefined {
  if (!/^[1-9]>/.test(line) && !/^(?:==|--)/.test(below)) return undefined;
  const [first] = readSource(`${line}\n${below}`).parts.flatMap(readBlocks);
  return first?.kind === "heading" ? first.text : undefined;
}

/** Setext as it stands but for underlines, in the sections that its translator makes. */
export function setextLines(source: string): Iterable<Line> {
  const { parts, references } = readSource(source);
  const inline = new InlineRenderer(references);
  const headings = parts.flatMap(readBlocks).filter((block) => block.kind === "heading");
  const lines = source.split("\n");
  let next = 0;
  return plainLines(source.replace(UNDERLINE, ""), (number) => {
    // What looks like a heading may be one that the translator hides.
    const heading = headings[next];
    if (!heading || headingIn(lines[number - 1], lines[number]) !== heading.text) return undefined;
    next++;
    const section = { id: inline.anchor(heading.text), level: Math.min(heading.level, 6) };
    return { section, text: inline.plain(heading.text) };
  });
}
