// What GitHub adds to CommonMark, as plug-ins of markdown-it.
import type { Delimiter, MarkdownIt, StateCore, StateInline, Token } from "markdown-it";

const ALERT =
  /^\[!(note|tip|important|warning|caution)\][ \t]*\n\s*|^\[!(note|tip|important|warning|caution)\]$/i;
const TASK = /^\[([ xX])\][ \t\n]+(?=\S)/;
/** A single `$` opens only before a word and closes only after one, so that prices are not formulas. */
const FORMULA = /\$\$[^$`]+\$\$|(?<![^\s(])\$(?!\s)[^$`\n]+(?<![\s\\])\$(?!\w)/y;
/** Any number but the tilde's own, so that `~` pairs only with `~`, and `~~` with `~~`. */
const SINGLE_TILDE = -0x7e;

export function markup({ Token }: StateCore, content: string, nesting: Token["nesting"] = 0): Token {
  return Object.assign(new Token("markup", "", nesting), { content });
}

/** Calls `visit` for each `container` that starts with a paragraph, before the text of that is parsed. */
function onOpening(
  parser: MarkdownIt,
  container: string,
  visit: (state: StateCore, at: number, text: Token) => void,
): void {
  parser.renderer.rules.markup = (tokens, at) => tokens[at]?.content ?? "";
  parser.core.ruler.before("inline", `github_${container}`, (state) => {
    const { tokens } = state;
    for (const [at, { type }] of tokens.entries()) {
      if (type === container && tokens[at + 1]?.type === "paragraph_open")
        visit(state, at, tokens[at + 2] as Token);
    }
  });
}

/** `> [!NOTE]`, on a line of its own. */
export function alerts(parser: MarkdownIt): void {
  onOpening(parser, "blockquote_open", (state, at, text) => {
    const [marker, ...names] = ALERT.exec(text.content) ?? [];
    if (!marker) return;
    const { tokens } = state;
    const kind = names.join("").toLowerCase();
    const quote = tokens[at] as Token;
    let end = at;
    while (tokens[end]?.type !== "blockquote_close" || tokens[end]?.level !== quote.level) end++;
    text.content = text.content.slice(marker.length);
    if (text.content === "") for (const token of tokens.slice(at + 1, at + 4)) token.hidden = true;
    const title = `<p class="markdown-alert-title">${kind[0]?.toUpperCase()}${kind.slice(1)}</p>`;
    tokens[at] = markup(state, `<div class="markdown-alert markdown-alert-${kind}">${title}\n`, 1);
    tokens[end] = markup(state, "</div>\n", -1);
  });
}

/** `- [x] Done`. */
export function taskLists(parser: MarkdownIt): void {
  onOpening(parser, "list_item_open", (state, at, text) => {
    const [marker, mark] = TASK.exec(text.content) ?? [];
    if (!marker) return;
    state.tokens[at]?.attrSet("class", "task-list-item");
    text.content = text.content.slice(marker.length);
    text.children = [markup(state, `<input type="checkbox" disabled${mark === " " ? "" : " checked"}> `)];
  });
}

/** `$a*b*c$` and `$$a \\ b$$` stay as they are written. Read as Markdown, they would lose their marks. */
export function formulas({ inline }: MarkdownIt): void {
  inline.ruler.after("escape", "github_formula", (state, silent) => {
    FORMULA.lastIndex = state.pos;
    const [source] = FORMULA.exec(state.src) ?? [];
    if (!source || source.includes("](") || FORMULA.lastIndex > state.posMax) return false;
    if (!silent) state.pending += source;
    state.pos += source.length;
    return true;
  });
}

/** `www.example.org`. */
export function wwwLinks({ linkify }: MarkdownIt): void {
  linkify.add("www.", {
    validate(text, at) {
      const tail = text.slice(at, at + 2048).replace(/\s.*/s, "");
      if (!/^[^./]+\.\p{L}/u.test(tail) || /^[^/]*@/.test(tail) || /[./@-]/.test(text[at - 5] ?? ""))
        return 0;
      return Math.max(linkify.testSchemaAt(`//${tail}`, "http:", 0) - 2, 0);
    },
    normalize(match) {
      match.url = `http://${match.url}`;
    },
  });
}

/** A table scrolls by itself, and is aligned by an attribute that the sanitiser allows. */
export function tables({ core, renderer }: MarkdownIt): void {
  renderer.rules.table_open = () => '<div class="scroll"><table>\n';
  renderer.rules.table_close = () => "</table></div>\n";
  core.ruler.push("github_tables", ({ tokens }) => {
    for (const token of tokens) {
      const style = token.attrGet("style");
      if (style) token.attrs = [["align", String(style).replace("text-align:", "")]];
    }
  });
}

function strike({ tokens }: StateInline, delimiters: readonly Delimiter[]): void {
  for (const { marker, token, end } of delimiters) {
    if (marker !== SINGLE_TILDE || end < 0) continue;
    const closing = tokens[(delimiters[end] as Delimiter).token] as Token;
    Object.assign(tokens[token] as Token, { type: "s_open", tag: "s", nesting: 1, content: "" });
    Object.assign(closing, { type: "s_close", tag: "s", nesting: -1, content: "" });
  }
}

/** `~gone~`, beside markdown-it's `~~gone~~`. */
export function singleTildes({ inline }: MarkdownIt): void {
  inline.ruler.after("strikethrough", "github_tilde", (state, silent) => {
    if (silent || state.src[state.pos] !== "~") return false;
    const { can_open: open, can_close: close } = state.scanDelims(state.pos++, true);
    state.push("text", "", 0).content = "~";
    state.delimiters.push({
      marker: SINGLE_TILDE,
      length: 0,
      token: state.tokens.length - 1,
      end: -1,
      open,
      close,
    });
    return true;
  });
  inline.ruler2.after("strikethrough", "github_tilde", (state) => {
    strike(state, state.delimiters);
    for (const meta of state.tokens_meta) strike(state, meta?.delimiters ?? []);
  });
}
