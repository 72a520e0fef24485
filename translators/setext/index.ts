import { type Html, html, type Translator } from "plexus-server";
import type { Article, Heading } from "../../src/internal.js";
import { type Block, readBlocks, type TextBlock } from "./blocks.js";
import { readSource } from "./directives.js";
import { InlineRenderer } from "./inline.js";

function renderText({ kind, lines }: TextBlock, inline: InlineRenderer): Html {
  if (kind === "paragraph") return html`<p>${inline.render(lines.map(({ text }) => text).join(" "))}</p>\n`;
  const rendered = lines.map(({ text, literal }) => (literal ? html`${text}` : inline.render(text)));
  if (kind === "list") return html`<ul>\n${rendered.map((item) => html`<li>${item}</li>\n`)}</ul>\n`;
  if (kind === "lines") return html`<p>${html.raw(rendered.join("<br>\n"))}</p>\n`;
  const preformatted = html`<pre>${html.raw(rendered.join("\n"))}</pre>`;
  return kind === "quote" ? html`<blockquote>${preformatted}</blockquote>\n` : html`${preformatted}\n`;
}

function isHeading(block: Block): boolean {
  return block.kind === "heading";
}

/** Setext, with the typotags that NEdit added. Nothing in the source becomes markup or a script's URL. */
export default function setext(text: string, options: Parameters<Translator>[1]): Article {
  const [unknown] = Object.keys(options);
  if (unknown !== undefined) throw new TypeError(`setext takes no options, so not "${unknown}"`);
  const { parts, references } = readSource(text);
  // What follows a `$$` is another setext only if it has a heading; otherwise it is a signature or the like.
  const blocks = parts
    .map(readBlocks)
    .filter((part, index) => index === 0 || part.some(isHeading))
    .flat();

  // Headings get their ids first, since a hot word may lead to one further down.
  const inline = new InlineRenderer(references);
  const ids = blocks.map((block) => (block.kind === "heading" ? inline.anchor(block.text) : undefined));

  const headings: Heading[] = [];
  const body: Html[] = [];
  for (const [index, block] of blocks.entries()) {
    if (block.kind === "field") inline.fields.set(block.field, block.value);
    else if (block.kind === "rule") body.push(html`<hr>\n`);
    else if (block.kind !== "heading") body.push(renderText(block, inline));
    else {
      const level = Math.min(block.level, 6);
      headings.push({ level, id: ids[index] as string, text: inline.plain(block.text) });
      body.push(html`<h${level} id="${ids[index]}">${inline.render(block.text)}</h${level}>\n`);
    }
  }
  return { title: headings[0]?.text, body: html`${body}`, headings };
}
