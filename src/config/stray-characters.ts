// Characters that cannot be seen, or that pass for ASCII, as in text pasted from a page or typed in a word processor.

export interface Stray {
  readonly character: string;
  /** What was probably meant. Empty for a character that should not be there at all. */
  readonly meant: string;
}

/** Unicode's name for each, under the ASCII that it passes for. */
const NAMES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  "": {
    "\u0085": "NEXT LINE",
    "\u00ad": "SOFT HYPHEN",
    "\u200b": "ZERO WIDTH SPACE",
    "\u200c": "ZERO WIDTH NON-JOINER",
    "\u200d": "ZERO WIDTH JOINER",
    "\u200e": "LEFT-TO-RIGHT MARK",
    "\u200f": "RIGHT-TO-LEFT MARK",
    "\u2028": "LINE SEPARATOR",
    "\u2029": "PARAGRAPH SEPARATOR",
    "\u202a": "LEFT-TO-RIGHT EMBEDDING",
    "\u202c": "POP DIRECTIONAL FORMATTING",
    "\u202e": "RIGHT-TO-LEFT OVERRIDE",
    "\u2060": "WORD JOINER",
    "\ufeff": "ZERO WIDTH NO-BREAK SPACE (a byte-order mark)",
  },
  " ": {
    "\u00a0": "NO-BREAK SPACE",
    "\u2002": "EN SPACE",
    "\u2003": "EM SPACE",
    "\u2007": "FIGURE SPACE",
    "\u2009": "THIN SPACE",
    "\u200a": "HAIR SPACE",
    "\u202f": "NARROW NO-BREAK SPACE",
    "\u3000": "IDEOGRAPHIC SPACE",
  },
  '"': {
    "“": "LEFT DOUBLE QUOTATION MARK",
    "”": "RIGHT DOUBLE QUOTATION MARK",
    "„": "DOUBLE LOW-9 QUOTATION MARK",
    "«": "LEFT-POINTING DOUBLE ANGLE QUOTATION MARK",
    "»": "RIGHT-POINTING DOUBLE ANGLE QUOTATION MARK",
    "＂": "FULLWIDTH QUOTATION MARK",
  },
  "'": {
    "‘": "LEFT SINGLE QUOTATION MARK",
    "’": "RIGHT SINGLE QUOTATION MARK",
    "‚": "SINGLE LOW-9 QUOTATION MARK",
    "＇": "FULLWIDTH APOSTROPHE",
  },
  "/": { "／": "FULLWIDTH SOLIDUS", "∕": "DIVISION SLASH", "⁄": "FRACTION SLASH" },
  "*": { "＊": "FULLWIDTH ASTERISK", "∗": "ASTERISK OPERATOR" },
  ".": { "．": "FULLWIDTH FULL STOP", "。": "IDEOGRAPHIC FULL STOP" },
  ",": { "，": "FULLWIDTH COMMA", "、": "IDEOGRAPHIC COMMA" },
  ":": { "：": "FULLWIDTH COLON" },
  "-": { "\u2010": "HYPHEN", "\u2011": "NON-BREAKING HYPHEN", "\u2212": "MINUS SIGN" },
  "[": { "［": "FULLWIDTH LEFT SQUARE BRACKET" },
  "]": { "］": "FULLWIDTH RIGHT SQUARE BRACKET" },
  "{": { "｛": "FULLWIDTH LEFT CURLY BRACKET" },
  "}": { "｝": "FULLWIDTH RIGHT CURLY BRACKET" },
};

const UNSEEN = /(?![\t\n\r ])[\p{Default_Ignorable_Code_Point}\p{Z}\p{Cc}]/u;
/** Joiners and selectors are part of the spelling in emoji, and in scripts such as Persian. */
const SPELLING =
  /(?<=[^\p{ASCII}\p{sc=Latin}])(?:[\u200c\u200d](?=\P{ASCII})|\p{Variation_Selector}|[\u{e0020}-\u{e007f}])|\ufe0f(?=\u20e3)/gu;
/** Quotes around a whole value, or the first or the last of a pair that a comma has split. An apostrophe is neither. */
const QUOTED =
  /^[“”„«»＂‘’‚＇](?=.*[“”«»＂‘’＇"'][,;]?$)|^[“„«＂‘‚＇](?!.*[“”»＂‘’＇])|[”»＂]$(?<=^[^“”„«»＂]*.)/su;
/** Other punctuation is at home in its own script, so it counts only amid ASCII. */
const LOOKALIKE = /[／∕⁄＊∗]|(?<!\P{ASCII})[．。，、：［］｛｝\u2010\u2011\u2212](?!\P{ASCII})/u;
/** What Windows-1252 makes of a byte beyond ASCII. */
const HIGH = "[\\x80-\\xff\\u0152-\\u02dc\\u2013-\\u2122]";
/** Western words have an accent or two amid plain letters. The marks are lead bytes of Shift_JIS. */
const OTHER_SCRIPT = new RegExp(`${HIGH}{3}|(?<![A-Za-z])${HIGH}{2}(?![A-Za-z])|[ƒ‚ˆ‰‹•˜][@-~]`);

/** Whether text comes from a file in an encoding that it was not read in, such as GBK or Shift_JIS. */
export function isMisread(text: string, asWindows1252: boolean): boolean {
  return text.includes("\ufffd") || (asWindows1252 && OTHER_SCRIPT.test(text));
}

function strayOf(character: string | undefined): Stray | undefined {
  if (character === undefined) return undefined;
  const listed = Object.keys(NAMES).find((meant) => NAMES[meant]?.[character]);
  return { character, meant: listed ?? (/\p{Zs}/u.test(character) ? " " : "") };
}

export function findUnseen(text: string): Stray | undefined {
  return strayOf(UNSEEN.exec(text.replace(SPELLING, ""))?.[0]);
}

/** The first character of a key or a value that is probably not what its author meant. */
export function findStray(text: string): Stray | undefined {
  if (/^[ -~]*$/.test(text)) return undefined;
  return findUnseen(text) ?? strayOf((QUOTED.exec(text) ?? LOOKALIKE.exec(text))?.[0]);
}

const hexOf = (character: string): string => (character.codePointAt(0) ?? 0).toString(16).padStart(4, "0");

/** Such as `U+00A0 NO-BREAK SPACE`. */
export function nameOf({ character, meant }: Stray): string {
  const name = NAMES[meant]?.[character] ?? (meant ? "(a special space)" : "(an invisible character)");
  return `U+${hexOf(character).toUpperCase()} ${name}`;
}

export function cureFor({ meant }: Stray): string {
  if (meant === " ") return "Delete it or type a plain space";
  return meant ? `Type ${meant} in its place` : "Delete it";
}

/** The character as YAML escapes it. */
export function escapeOf({ character }: Stray): string {
  return character.length > 1 ? `\\U${hexOf(character).padStart(8, "0")}` : `\\u${hexOf(character)}`;
}
