// Front matter, as Jekyll, Hugo, Eleventy, Hexo and Pandoc take it. Its first line is also a rule, so what
// follows must look like data: text between two rules is never taken for it.

const YAML_KEY = /^(?:"[^"]*" *|'[^']*' *|[^\s#:>*`[!|<"'-][^:]*):(?:\s|$)/;
/** A blank line, a comment, what is indented, a list's item, or the end of a list or mapping in brackets. */
const YAML_OTHER = /^(?:$|[\s#\]}]|-(?:\s|$))/;
const TOML_START = /^\s*(?:[\w"'.\u0080-\uffff-][^=]*=|\[.*\]\s*$)/;
const OPENING = /^(?:---[ \t]*(yaml|yml|toml|json|js|javascript)?|(\+\+\+)|(;;;))[ \t]*$/i;

const isBlank = (line: string): boolean => line.trim() === "";
const isData = (line: string): boolean => !isBlank(line) && !line.trimStart().startsWith("#");

function isYaml(lines: readonly string[]): boolean {
  const first = lines.find(isData);
  // With no data, `# Title` is a heading and not a comment.
  if (first === undefined) return lines.every(isBlank);
  if (first.startsWith("{")) return lines.findLast(isData)?.trimEnd().endsWith("}") ?? false;
  if (!YAML_KEY.test(first.trimStart())) return false;
  // A blank line is how prose follows a rule, and then `# Title` and `Note: this` are not data.
  if (isBlank(lines[0] as string) && !/^\p{Ll}/u.test(lines.find((line) => !isBlank(line)) as string))
    return false;
  // Site generators forgive a faulty line. A sentence with a colon in it is no start for that.
  const isSolid = !lines.some(isBlank) && /^\s*\S+:/.test(first);
  return isSolid || lines.every((line) => YAML_KEY.test(line) || YAML_OTHER.test(line));
}

function isJson(lines: readonly string[]): boolean {
  try {
    return Boolean(JSON.parse(lines.join("\n")));
  } catch {
    return false;
  }
}

/** How many of the lines are front matter. */
function lengthOf(lines: readonly string[]): number {
  const start = lines.findIndex((line) => !isBlank(line));
  const endAt = (closing: RegExp): number => lines.findIndex((line, at) => at > start && closing.test(line));
  if (lines[start]?.trimEnd() === "{") {
    const end = endAt(/^\}\s*$/);
    return isJson(lines.slice(start, end + 1)) ? end + 1 : 0;
  }
  const [opening, language, toml, json] = OPENING.exec(lines[start] ?? "") ?? [];
  if (!opening) return 0;
  const end = endAt(toml ? /^\+\+\+\s*$/ : json ? /^;;;\s*$/ : /^(?:---|\.\.\.)\s*$/);
  if (end < 0) return 0;
  const inside = lines.slice(start + 1, end);
  if (toml) return inside.every(isBlank) || TOML_START.test(inside.find(isData) ?? "") ? end + 1 : 0;
  if (json) return isJson(inside) || isJson(["{", ...inside, "}"]) ? end + 1 : 0;
  return language || isYaml(inside) ? end + 1 : 0;
}

/** The text with blank lines for its front matter, so that the other lines keep their numbers. */
export function withoutFrontMatter(text: string): string {
  if (!/^\s*[-+;{]/.test(text)) return text;
  const lines = text.split("\n");
  return lines.fill("", 0, lengthOf(lines)).join("\n");
}
