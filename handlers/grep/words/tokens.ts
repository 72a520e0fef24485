// What counts as a word, in a document and in a query alike.

/** Scripts that put no spaces between words, and Korean, which joins its particles to them. */
const UNSPACED =
  "[\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}\\p{sc=Bopomofo}\\p{sc=Hangul}ーｰ" +
  "\\p{sc=Thai}\\p{sc=Lao}\\p{sc=Khmer}\\p{sc=Myanmar}]";
const LETTER = "[\\p{L}\\p{N}]";
/** A paragraph's edge, and the punctuation that does the work of a space in Chinese and Japanese. */
const BREAKS = "[\\n。、，．；：！？]";

/**
 * A token is a word, one character of a script without spaces, or a break. A word of such a script is then a
 * phrase, so finding it needs no dictionary. A run of over 64 letters is cut into several tokens.
 */
const TOKEN = [
  `(?:[cC]\\+\\+|[cCfF]#)(?!\\p{L})`,
  `[${LETTER}--${UNSPACED}][[${LETTER}\\p{M}\\xad]--${UNSPACED}]{0,63}`,
  `[${LETTER}&&${UNSPACED}][\\p{M}ﾞﾟ]{0,8}`,
  BREAKS,
].join("|");

export const tokenPattern = (): RegExp => new RegExp(TOKEN, "gv");

/** What every break folds to. */
export const BREAK = "";

const IS_BREAK = new RegExp(`^${BREAKS}$`, "v");
const STARTS_UNSPACED = new RegExp(`^${UNSPACED}`, "v");
/** Marks that people leave out when they type: accents, Hebrew and Arabic vowels, and those that do not show. */
const OPTIONAL =
  // biome-ignore lint/suspicious/noMisleadingCharacterClass: each mark is meant by itself
  /[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0670\ufe00-\ufe0f\u{e0100}-\u{e01ef}\u0640\xad]/gu;
/** Letters that Unicode does not take apart. */
const PLAIN: Record<string, string> = {
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ð: "d",
  ħ: "h",
  þ: "th",
  ς: "σ",
};
const NOT_PLAIN = new RegExp(`[${Object.keys(PLAIN).join("")}]`, "g");

export const isUnspaced = (text: string): boolean => STARTS_UNSPACED.test(text);

/** Text without its case, its accents, or the width of its letters. */
export function foldText(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text.toLowerCase();
  const bare = text.normalize("NFKD").replace(OPTIONAL, "");
  return bare
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .replace(NOT_PLAIN, (letter) => PLAIN[letter] ?? letter);
}

export const foldToken = (token: string): string => (IS_BREAK.test(token) ? BREAK : foldText(token));

const SHORT_TEXTS = tokenPattern();

/** The folded tokens of a short text. */
export function tokensOf(text: string): string[] {
  return (text.normalize().match(SHORT_TEXTS) ?? []).map(foldToken);
}
