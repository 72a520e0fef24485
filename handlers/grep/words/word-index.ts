import { compose, sizeOfArray } from "../document.js";
import { LEFT_OUT, type Line, Role, type Section, TOP } from "./prose.js";
import { foldToken, tokenPattern } from "./tokens.js";
import { toVocabulary, type Vocabulary } from "./vocabulary.js";

export interface IndexedSection extends Section {
  /** The positions of its heading's first token, and of the one after its last. */
  from: number;
  to: number;
  /** Where the heading's name ends: before the parameters, if it is a function's signature. */
  nameEnd: number;
}

/** One document, ready for a search by words. A position counts tokens from its start. */
export interface WordIndex {
  readonly vocabulary: Vocabulary;
  /** The text as UTF-8, with a newline before each paragraph. */
  readonly bytes: Uint8Array;
  /** By position: the token's id, and its offset in the text. */
  readonly ids: Uint16Array | Uint32Array;
  readonly offsets: Uint32Array;
  /** All positions, sorted by their token's id, and then in order. */
  readonly postings: Uint16Array | Uint32Array;
  /** By id: where its positions start in `postings`. One more entry gives the end. */
  readonly postingStarts: Uint32Array;
  /** By line: its first position, its number in the source, and its section and role as `placeOf` packs them. */
  readonly lineStarts: Uint32Array;
  readonly lineNumbers: Uint32Array;
  readonly linePlaces: Uint32Array;
  readonly sections: readonly IndexedSection[];
  /** The first section that has a heading. */
  readonly title: IndexedSection | undefined;
}

/** What is indexed of one file. */
const MOST = { tokens: 8_000_000, spellings: 1_000_000, sections: 50_000 };
const LONGEST_ID = 500;
const OVERHEAD = 512;
const SECTION_OVERHEAD = 112;
const TOKEN = tokenPattern();
/** Between two of these, the end of a line stands for no space. */
const WRAPS_ANYWHERE = /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}，；：！？]{2}/u;

const placeOf = (section: number, role: Role): number => section * 4 + role;
export const sectionAt = (place: number): number => place >>> 2;
export const roleAt = (place: number): Role => place & 3;

/** A list of numbers that grows outside the heap. */
class Numbers {
  #values = new Uint32Array(16);
  length = 0;

  push(value: number): void {
    if (this.length === this.#values.length) {
      const larger = new Uint32Array(this.length * 4);
      larger.set(this.#values);
      this.#values = larger;
    }
    this.#values[this.length++] = value;
  }

  toArray(): Uint32Array {
    return this.#values.slice(0, this.length);
  }
}

/** A counting sort of the positions by id. */
function postingsOf(ids: WordIndex["ids"], distinct: number): Pick<WordIndex, "postings" | "postingStarts"> {
  const postings = new (ids.length <= 2 ** 16 ? Uint16Array : Uint32Array)(ids.length);
  const postingStarts = new Uint32Array(distinct + 1);
  for (let at = 0; at < ids.length; at++) (postingStarts[ids[at] as number] as number)++;
  for (let id = 1; id <= distinct; id++) (postingStarts[id] as number) += postingStarts[id - 1] as number;
  for (let at = ids.length - 1; at >= 0; at--) postings[--(postingStarts[ids[at] as number] as number)] = at;
  return { postings, postingStarts };
}

class Indexer {
  readonly #texts: string[] = [];
  #size = 0;
  /** Each token as it is written, with a number in order of appearance. Each is folded only once. */
  readonly #spellings = new Map<string, number>();
  readonly #tokens = new Numbers();
  readonly #offsets = new Numbers();
  readonly #lines = { starts: new Numbers(), numbers: new Numbers(), places: new Numbers() };
  readonly #sections: IndexedSection[] = [];
  readonly #sectionNumbers = new Map<Section, number>();
  readonly #idsByLevel: string[] = [];
  readonly #most: typeof MOST;
  #cut = false;

  constructor(most: typeof MOST) {
    this.#most = most;
  }

  /** Returns false once a limit is met. */
  add(line: Line): boolean {
    this.#cut = line === LEFT_OUT;
    if (this.#cut) return false;
    const { text, number, role, section, opens } = line;
    const start = this.#tokens.length;
    const flows = WRAPS_ANYWHERE.test((this.#texts.at(-1)?.at(-1) ?? "") + text[0]);
    const composed = compose(text);
    const sectionNumber = this.#numberOf(section);
    const indexed = this.#sections[sectionNumber];
    const heading = role === Role.Heading && this.#sectionNumbers.has(section) ? indexed : undefined;
    this.#write(opens ? "\n" : flows ? "" : " ");
    const from = this.#tokens.length;
    const signature = heading ? composed.search(/(?<=\w)\(/) : -1;
    this.#write(signature === -1 ? composed : composed.slice(0, signature));
    if (heading && this.#tokens.length > from) {
      if (heading.to === 0) heading.from = from;
      if (heading.nameEnd === heading.to) heading.nameEnd = this.#tokens.length;
    }
    if (signature !== -1) this.#write(composed.slice(signature));
    if (heading && this.#tokens.length > from) heading.to = this.#tokens.length;
    if (this.#tokens.length > start) {
      this.#lines.starts.push(start);
      this.#lines.numbers.push(number);
      this.#lines.places.push(placeOf(sectionNumber, role === Role.Heading && !heading ? Role.Text : role));
    }
    return !this.#cut;
  }

  finish(): WordIndex {
    const folded = [...this.#spellings.keys()].map(foldToken);
    const sorted = [...new Set(folded)].sort();
    const idOf = new Map(sorted.map((token, id) => [token, id]));
    const bySpelling = folded.map((token) => idOf.get(token) ?? 0);
    const tokens = this.#tokens.toArray();
    const ids = sorted.length <= 2 ** 16 ? new Uint16Array(tokens.length) : tokens;
    for (let at = 0; at < tokens.length; at++) ids[at] = bySpelling[tokens[at] ?? 0] ?? 0;
    return {
      vocabulary: toVocabulary(sorted, ids.length, this.#cut),
      bytes: new TextEncoder().encode(this.#texts.join("")),
      ids,
      offsets: this.#offsets.toArray(),
      ...postingsOf(ids, sorted.length),
      lineStarts: this.#lines.starts.toArray(),
      lineNumbers: this.#lines.numbers.toArray(),
      linePlaces: this.#lines.places.toArray(),
      sections: this.#sections,
      title: this.#sections.find(({ to }) => to > 0),
    };
  }

  /** Sections past the limit become part of the last one. */
  #numberOf(section: Section): number {
    const known = this.#sectionNumbers.get(section);
    if (known !== undefined || this.#sections.length === this.#most.sections)
      return known ?? this.#most.sections - 1;
    // A page's own heading is at its top. The id is copied, since a slice of a string keeps the whole of it alive.
    const atTop = section.level === 1 && this.#sections.length === Number(this.#sectionNumbers.has(TOP));
    const own = atTop || section.id.length > LONGEST_ID ? "" : Buffer.from(section.id).toString();
    const { level } = section;
    // A heading with no id is reached by the one that it stands under.
    this.#idsByLevel.length = level;
    this.#idsByLevel.push(own || (this.#idsByLevel.findLast(Boolean) ?? ""));
    this.#sectionNumbers.set(section, this.#sections.length);
    return this.#sections.push({ id: this.#idsByLevel[level] ?? "", level, from: 0, to: 0, nameEnd: 0 }) - 1;
  }

  #write(text: string): void {
    if (text === "" || this.#cut) return;
    const spellings = this.#spellings;
    const size = Buffer.byteLength(text);
    let [measured, offset] = [0, this.#size];
    TOKEN.lastIndex = 0;
    for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
      const { 0: spelling, index } = match;
      this.#cut = this.#tokens.length === this.#most.tokens || spellings.size === this.#most.spellings;
      if (this.#cut) {
        this.#texts.push(text.slice(0, index));
        return;
      }
      let number = spellings.get(spelling);
      if (number === undefined) {
        number = spellings.size;
        spellings.set(spelling, number);
      }
      offset += size === text.length ? index - measured : Buffer.byteLength(text.slice(measured, index));
      measured = index;
      this.#tokens.push(number);
      this.#offsets.push(offset);
    }
    this.#texts.push(text);
    this.#size += size;
  }
}

export function indexWords(lines: Iterable<Line>, most = MOST): WordIndex {
  const indexer = new Indexer(most);
  for (const line of lines) if (!indexer.add(line)) break;
  return indexer.finish();
}

export function sizeOfVocabulary({ tokens, starts }: Vocabulary): number {
  return tokens.length * 2 + sizeOfArray(starts);
}

/** The memory that an index takes, in bytes. */
export function sizeOfIndex(index: WordIndex): number {
  const { sections, vocabulary } = index;
  const arrays = Object.values(index).filter(ArrayBuffer.isView);
  return (
    arrays.reduce((sum, array) => sum + sizeOfArray(array), OVERHEAD + sizeOfVocabulary(vocabulary)) +
    sections.reduce((sum, { id }) => sum + SECTION_OVERHEAD + id.length * 2, 0)
  );
}
