// The text of a Markdown page. The translator's own parser reads it, so the sections have the page's ids.
import { runInNewContext } from "node:vm";
import type { Token } from "markdown-it";
import { idMaker } from "../../../translators/anchors.js";
import { withoutFrontMatter } from "../../../translators/markdown/front-matter.js";
import { nameHeadings } from "../../../translators/markdown/headings.js";
import { parserFor } from "../../../translators/markdown/parser.js";
import { screenHtml } from "../../../translators/markdown/raw-html.js";
import { htmlLines } from "./html.js";
import { type Line, plainLines, Role, type Section, TOP, titleLine } from "./prose.js";

const TITLE = /^ {0,4}"?title"?[ \t]*[:=][ \t]*(.*)/im;
/** What is left of the rule under a table's head. */
const RULE = "|";
/** From this many characters the parser may be slow, so it has a deadline, in milliseconds. */
export const LONG_MARKDOWN = 2 ** 15;
const DEADLINE = 5000;

/** The parser fills up short rows, so a small table can make millions of cells. Without its rule it is a paragraph. */
function withoutTables(text: string): string {
  return text.replace(/^[>\t |:-]+$/gm, (line) =>
    line.includes("|") && line.includes("-") ? line.replace(/[|:-].*/, RULE) : line,
  );
}

function titleIn(source: string, body: string): string {
  const matter = source.split("\n", Math.max(0, body.search(/[^\n]|$/))).join("\n");
  return (TITLE.exec(matter)?.[1] ?? "").trim().replace(/^(["'])(.*)\1,?$/, "$2");
}

/** One for each line of the source. */
function inlineLines(children: readonly Token[]): { text: string; onlyLinks: boolean }[] {
  let line = { text: "", onlyLinks: true };
  const lines = [line];
  let links = 0;
  for (const { type, content, nesting } of children) {
    if (type === "softbreak" || type === "hardbreak") {
      line = { text: "", onlyLinks: true };
      lines.push(line);
    } else if (type === "link_open" || type === "link_close") links += nesting;
    else if (type === "html_inline" && /^<br/i.test(content)) line.text += " ";
    else if (type === "text" || type === "code_inline") {
      line.text += content;
      line.onlyLinks &&= links > 0 || !/[\p{L}\p{N}]/u.test(content);
    }
  }
  return lines;
}

function* parsedLines(source: string): Generator<Line> {
  const body = withoutFrontMatter(source);
  const title = titleIn(source, body);
  if (title !== "") yield titleLine(title);
  // Footnotes stay where the source has them. No translator shares this thread's parser.
  const tokens = parserFor(true).disable("footnote_tail").parse(withoutTables(body), {});
  screenHtml(tokens);
  const ids = nameHeadings(tokens, withoutTables(source), false);
  const makeId = idMaker();
  const unusedId = (text: string): string => {
    let id = makeId(text);
    while (ids.has(id)) id = makeId(text);
    ids.add(id);
    return id;
  };

  let section: Section = TOP;
  for (const [at, { type, content, children, map }] of tokens.entries()) {
    const first = (map?.[0] ?? 0) + (type === "fence" ? 2 : 1);
    if (type === "inline") {
      const lines = inlineLines(children ?? []);
      const isTable = lines.some(({ text }) => text === RULE);
      const opening = tokens[at - 1];
      const isHeading = opening?.type === "heading_open" && !isTable;
      if (isHeading) section = { id: String(opening.attrGet("id")), level: Number(opening.tag[1]) };
      let opens = true;
      for (const [index, { text, onlyLinks }] of lines.entries()) {
        const role = isHeading ? Role.Heading : onlyLinks ? Role.Links : Role.Text;
        const shown = isTable ? text.replaceAll("|", " ").trim() : text;
        if (shown === "") continue;
        yield { text: shown, number: first + index, role, section, opens };
        opens = isTable;
      }
    } else if (type === "fence" || type === "code_block") {
      for (const [index, text] of content.split("\n").entries()) {
        yield { text, number: first + index, role: Role.Text, section, opens: index === 0 };
      }
    } else if (type === "html_block") {
      const lines = [...htmlLines(content)];
      const headings = new Map<Section, string>();
      for (const { role, section, text } of lines) {
        if (role === Role.Heading) headings.set(section, `${headings.get(section) ?? ""} ${text}`);
      }
      for (const line of lines) {
        const heading = headings.get(line.section);
        if (heading !== undefined)
          section = { id: line.section.id || unusedId(heading), level: line.section.level };
        headings.delete(line.section);
        yield { ...line, number: first + line.number - 1, section };
      }
    }
  }
}

/** A source that the parser cannot get through in time is taken as plain text. */
export function markdownLines(source: string, timeout = DEADLINE): Iterable<Line> {
  const read = (): Line[] => [...parsedLines(source)];
  try {
    return source.length < LONG_MARKDOWN ? read() : runInNewContext("read()", { read }, { timeout });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    return plainLines(source);
  }
}
