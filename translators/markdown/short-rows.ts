// The parser fills up a table's short rows with empty cells, so 150 KB of source can make millions, at some 500 bytes
// of memory each. It has a limit for one table, but none for a document.
import markdownIt, { type MarkdownIt, type Token } from "markdown-it";

const MOST_ADDED_CELLS = 100_000;
/** A cell that is left out still takes time. Filled up, this many would be past the limit of a page anyway. */
const MOST_MISSING_CELLS = 2_000_000;
const TOO_MANY = "the short rows of its tables lack more cells than the limit of 2,000,000";

class CountingState extends markdownIt.StateBlock {
  #row: Token | undefined;
  /** How many more cells the row may have in the source. */
  #written: number | undefined;
  #missing = 0;
  /** Takes what the parser writes to the cells that are left out, until the row ends. */
  #discarded: Token | undefined;

  override push(type: string, tag: string, nesting: Token["nesting"]): Token {
    if (type === "tr_close") this.#discarded = undefined;
    else if (type === "td_open" && !this.#admitCell()) this.#discarded ??= new this.Token(type, tag, nesting);
    if (this.#discarded) return this.#discarded;
    const token = super.push(type, tag, nesting);
    if (type === "tr_open") [this.#row, this.#written] = [token, undefined];
    return token;
  }

  #admitCell(): boolean {
    const [line = 0] = this.#row?.map ?? [];
    // A pipe at the edge of a row counts as a cell, so this errs in the document's favour.
    this.#written ??= this.src.slice(this.bMarks[line], this.eMarks[line]).split("|").length;
    if (this.#written-- > 0) return true;
    if (++this.#missing > MOST_MISSING_CELLS) throw new RangeError(TOO_MANY);
    return this.#missing <= MOST_ADDED_CELLS;
  }
}

/** Makes the parser leave short rows as they are, once it has added too many cells. Far past that, it throws. */
export function limitShortRows({ block }: MarkdownIt): void {
  block.State = CountingState;
}
