declare module "markdown-it-footnote" {
  export default function footnote(parser: import("markdown-it").MarkdownIt): void;
}

declare module "markdown-it-emoji/lib/data/full.mjs" {
  const byName: Record<string, string>;
  export default byName;
}
