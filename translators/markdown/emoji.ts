import type { Token } from "markdown-it";

/** Not within a word or a number, so `12:100:3` and `std::a::b` are left alone. */
const EMOJI = /(?<![a-z\d]:?)(?::[a-z\d_+-]{1,50}:)+(?![a-z\d])/gi;
/** In a block of HTML, code and tags are passed over. */
const EMOJI_IN_HTML = new RegExp(`<(pre|code)\\b.*?(?:</\\1>|$)|<[^<>]*>|${EMOJI.source}`, "gis");

/** The tokens that may have a code such as `:rocket:`. A bare URL has none. */
export function withEmoji(tokens: readonly Token[]): Token[] {
  return tokens.filter(
    ({ type, content }, at) =>
      (type === "text" || type === "html_block") &&
      content.search(EMOJI) >= 0 &&
      !(tokens[at - 1]?.type === "link_open" && tokens[at - 1]?.info === "auto"),
  );
}

export async function replaceEmoji(tokens: readonly Token[]): Promise<void> {
  const { default: byName } = await import("markdown-it-emoji/lib/data/full.mjs");
  for (const token of tokens) {
    const isText = token.type === "text";
    const replace = (code: string, name: string): string => {
      if (!Object.hasOwn(byName, name)) return code;
      // The id of a heading in HTML is yet to be made, and from the code.
      return isText ? `${byName[name]}` : `<span title="${code}">${byName[name]}</span>`;
    };
    token.content = token.content.replace(isText ? EMOJI : EMOJI_IN_HTML, (found) =>
      found.startsWith("<") ? found : found.replace(/:([^:]+):/g, replace),
    );
  }
}
