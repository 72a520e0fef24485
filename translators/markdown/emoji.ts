import type { Token } from "markdown-it";

/** Not within a word or a number, so `12:100:3` and `std::a::b` are left alone. */
export const EMOJI = /(?<![a-z\d]:?)(?::[a-z\d_+-]{1,50}:)+(?![a-z\d])/gi;

/** Puts 🚀 for `:rocket:` in tokens of text. */
export async function replaceEmoji(tokens: readonly Token[]): Promise<void> {
  const { default: byName } = await import("markdown-it-emoji/lib/data/full.mjs");
  const replace = (code: string, name: string): string =>
    (Object.hasOwn(byName, name) && byName[name]) || code;
  for (const token of tokens)
    token.content = token.content.replace(EMOJI, (run) => run.replace(/:([^:]+):/g, replace));
}
