import type { Extract } from "./document.js";

/** Headings marked with `#` or by an underline, outside fenced code and front matter. */
function headingsOf(text: string): string[] {
  const headings: string[] = [];
  let closer = text.startsWith("---\n") ? "---" : undefined;
  let previous = "";
  for (const line of text.split("\n").slice(closer ? 1 : 0)) {
    const above = previous;
    previous = "";
    if (closer) closer = line.startsWith(closer) ? undefined : closer;
    else if (/^(```|~~~)/.test(line)) closer = line.slice(0, 3);
    else if (/^#{1,6} /.test(line)) headings.push(line.slice(line.indexOf(" ")).trim());
    else if (above !== "" && /^(={2,}|-{2,}) *$/.test(line)) headings.push(above);
    else previous = line.trim();
  }
  return headings;
}

/** A text file is searched as it stands. In Markdown and setext, the first heading is the title. */
export function plainText(source: string, type: string): Extract {
  const headings = type === "text/markdown" || type === "text/x-setext" ? headingsOf(source) : [];
  const text = source === "" || source.endsWith("\n") ? source : `${source}\n`;
  return { text, title: headings[0] ?? "", headings };
}
