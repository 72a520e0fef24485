// The typotags within a line. Setext allows one kind of emphasis on a word, so spans never nest.

export interface Span {
  kind: "text" | "bold" | "italic" | "underline" | "untouched" | "url" | "hot" | "target" | "field";
  /** As it is shown; for a field, its name. */
  text: string;
  /** As it was written. */
  source: string;
}

const LETTER = String.raw`[\p{L}\p{M}\p{N}]`;
/** `@` escapes only the marks of typotags, so that a mail address needs no escape. */
const ESCAPE = "@[@*~_`'|<>!?.$=-]";

// A search for a closing mark stops at the next opening one, which keeps the whole scan linear.
const TYPOTAG = new RegExp(
  [
    `(?<escaped>${ESCAPE})`,
    "(?<untouched>`(?![\\s)])[^`]+?(?:`|'(?=[\\s\\p{P}]|$)))",
    String.raw`(?<url>\b(?:https?|ftp)://[^\s<>"]*[^\s<>"'.,;:!?)\]*~])`,
    String.raw`\|>(?<field>[\w-]+)<\|`,
    String.raw`(?<!@)\*\*(?<bold>(?!\s)(?:[^*]|\*(?!\*))+)(?<![\s@])\*\*`,
    String.raw`(?<!${LETTER}|@)~(?<italic>(?!\s)(?:[^~]|(?<=@)~)+)(?<![\s@])~(?!${LETTER})`,
    `(?<word>(?:${LETTER}|_|(?<=${LETTER})['’.-](?=${LETTER}))+)`,
  ].join("|"),
  "gu",
);
const ESCAPE_OR_FIELD = new RegExp(String.raw`(?<escaped>${ESCAPE})|\|>(?<field>[\w-]+)<\|`, "gu");

/** `_underlined_words_`, `hot_words_` or `_target_words`. Other words, `snake_case` too, are no typotag. */
function readWord(source: string): Span | undefined {
  const opens = source.startsWith("_");
  const closes = source.endsWith("_");
  if (!(opens || closes) || source === "_" || source.includes("__")) return undefined;
  const text = source.replaceAll("_", " ").trim();
  if (opens && closes) return { kind: "underline", text, source };
  return { kind: opens ? "target" : "hot", text, source };
}

function readMatch({ 0: source, groups = {} }: RegExpExecArray): Span | undefined {
  if (groups.word) return readWord(source);
  if (groups.escaped) return { kind: "text", text: source.slice(1), source };
  for (const kind of ["untouched", "url", "field", "bold", "italic"] as const) {
    const text = groups[kind];
    if (text) return { kind, text, source };
  }
  return undefined;
}

function scan(line: string, typotags: RegExp): Span[] {
  const spans: Span[] = [];
  let position = 0;
  const keepUpTo = (end: number): void => {
    const text = line.slice(position, end);
    if (text !== "") spans.push({ kind: "text", text, source: text });
  };
  for (const match of line.matchAll(typotags)) {
    const span = readMatch(match);
    if (!span) continue;
    keepUpTo(match.index);
    spans.push(span);
    position = match.index + span.source.length;
  }
  keepUpTo(line.length);
  return spans;
}

export function readSpans(line: string): Span[] {
  return scan(line, TYPOTAG);
}

/** Within bold or italic text, only escapes and fields count. */
export function readEmphasised(text: string): Span[] {
  return scan(text, ESCAPE_OR_FIELD);
}
