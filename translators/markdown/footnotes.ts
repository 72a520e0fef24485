// `A[^1]`, with `[^1]: Ibid.`. The plug-in parses the notes. It is not left to place them, since it heeds a label's
// case, loses a note that holds another, and copies the whole document for each.
import type { MarkdownIt, StateCore, StateInline, Token } from "markdown-it";
import footnote from "markdown-it-footnote";
import { markup } from "./github.js";

interface Note {
  readonly tokens: Token[];
  number: number;
  uses: number;
}

interface Notes {
  readonly byLabel: Map<string, Note>;
  readonly used: Note[];
}

const REFERENCE = /\[\^([^\s[\]]+)\]/y;
const notesOf = new WeakMap<object, Notes>();

/** Once the blocks are known. Of two notes with one label, the first counts. */
function findNotes({ tokens, env }: StateCore): void {
  const byLabel = new Map<string, Note>();
  for (const token of tokens) {
    if (token.type !== "footnote_reference_open") continue;
    const label = String(token.meta?.label).toLowerCase();
    const note: Note = { tokens: [], number: 0, uses: 0 };
    token.meta = { note };
    if (!byLabel.has(label)) byLabel.set(label, note);
  }
  if (byLabel.size > 0) notesOf.set(env, { byLabel, used: [] });
}

/** The ids have a dot, which no heading's has. */
function reference(state: StateInline, silent: boolean): boolean {
  const notes = notesOf.get(state.env);
  REFERENCE.lastIndex = state.pos;
  const note = notes?.byLabel.get(REFERENCE.exec(state.src)?.[1]?.toLowerCase() ?? "");
  if (!notes || !note || REFERENCE.lastIndex > state.posMax) return false;
  state.pos = REFERENCE.lastIndex;
  if (silent) return true;
  note.number ||= notes.used.push(note);
  state.push("footnote_ref", "", 0).meta = { number: note.number, use: ++note.uses };
  return true;
}

/** Moves the notes to the end, in the order of their first use. */
function placeNotes(state: StateCore): void {
  const notes = notesOf.get(state.env);
  if (!notes) return;
  const text: Token[] = [];
  const within = [text];
  for (const token of state.tokens) {
    if (token.type === "footnote_reference_open") within.push((token.meta as { note: Note }).note.tokens);
    else if (token.type === "footnote_reference_close") within.pop();
    else within.at(-1)?.push(token);
  }
  const items = notes.used.flatMap(({ tokens, number, uses }) => {
    const back = Array.from(
      { length: uses },
      (_, use) => ` <a href="#fnref.${number}.${use + 1}" aria-label="Back to the text">↩\ufe0e</a>`,
    );
    const end = tokens.length - (tokens.at(-1)?.type === "paragraph_close" ? 1 : 0);
    return [
      markup(state, `<li id="fn.${number}">`, 1),
      ...tokens.toSpliced(end, 0, markup(state, back.join(""))),
      markup(state, "</li>\n", -1),
    ];
  });
  const opening = markup(state, '<section class="footnotes">\n<ol>\n', 1);
  state.tokens =
    items.length > 0 ? [...text, opening, ...items, markup(state, "</ol>\n</section>\n", -1)] : text;
}

export function footnotes(parser: MarkdownIt): void {
  parser.use(footnote).disable("footnote_inline");
  parser.core.ruler.before("inline", "footnote_labels", findNotes);
  parser.inline.ruler.at("footnote_ref", reference);
  parser.core.ruler.at("footnote_tail", placeNotes);
  parser.renderer.rules.footnote_ref = (tokens, at) => {
    const { number, use } = tokens[at]?.meta ?? {};
    return `<sup><a href="#fn.${number}" id="fnref.${number}.${use}">${number}</a></sup>`;
  };
}
