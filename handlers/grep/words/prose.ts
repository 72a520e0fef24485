// A document as a search by words sees it, whatever its format.

/** The text under one heading, up to the next. */
export interface Section {
  /** The fragment that leads to it, or "". */
  readonly id: string;
  /** 1 to 6 for a heading, and `TERM_LEVEL` for a term that a list defines. */
  readonly level: number;
}

export const TERM_LEVEL = 7;

/** What comes before the first heading. The document's title, if it states one, is the heading of this. */
export const TOP: Section = { id: "", level: 1 };

export enum Role {
  Text,
  Heading,
  /** Nothing but links, as in a table of contents. Such a line tells of other pages. */
  Links,
}

export interface Line {
  readonly text: string;
  /** Where it lies in the source. */
  readonly number: number;
  readonly role: Role;
  readonly section: Section;
  /** Whether it starts a paragraph. No phrase runs from one into the next. */
  readonly opens: boolean;
}

export const titleLine = (text: string): Line => ({
  text,
  number: 1,
  role: Role.Heading,
  section: TOP,
  opens: true,
});

/** Stands for the rest of a document that goes on past a limit. */
export const LEFT_OUT: Line = titleLine("");

/** Text as it stands, in paragraphs between blank lines. `headingAt` gets the number of each line in turn. */
export function* plainLines(
  source: string,
  headingAt?: (number: number) => { section: Section; text: string } | undefined,
): Generator<Line> {
  let section = TOP;
  let opens = true;
  for (let start = 0, number = 1; start < source.length; number++) {
    const newline = source.indexOf("\n", start);
    const end = newline === -1 ? source.length : newline;
    const text = source.slice(start, end).trim();
    start = end + 1;
    const heading = headingAt?.(number);
    if (heading) {
      section = heading.section;
      yield { text: heading.text, number, role: Role.Heading, section, opens: true };
    } else if (text !== "") yield { text, number, role: Role.Text, section, opens };
    opens = text === "" || heading !== undefined;
  }
}
