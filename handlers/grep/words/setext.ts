import { readBlocks } from "../../../translators/setext/blocks.js";
import { readSource } from "../../../translators/setext/directives.js";
import { InlineRenderer } from "../../../translators/setext/inline.js";
import { type Line, plainLines } from "./prose.js";

/** Setext as it stands, in the sections that its translator makes. */
export function setextLines(source: string): Iterable<Line> {
  const { parts, references } = readSource(source);
  const inline = new InlineRenderer(references);
  const headings = parts.flatMap(readBlocks).filter((block) => block.kind === "heading");
  let next = 0;
  return plainLines(source, (line) => {
    const heading = headings[next];
    if (!heading || line.replace(/^[1-9]>\s*/, "") !== heading.text) return undefined;
    next++;
    const section = { id: inline.anchor(heading.text), level: Math.min(heading.level, 6) };
    return { section, text: inline.plain(heading.text) };
  });
}
