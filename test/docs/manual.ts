import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import MarkdownIt from "markdown-it";
import { PROJECT } from "../support/plexus.ts";

const parser = new MarkdownIt();

export const read = (path) => readFileSync(join(PROJECT, path), "utf8");
export const tokensOf = (page) => parser.parse(read(page), {});

export const PAGES = [
  "README.md",
  ...readdirSync(join(PROJECT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** Every fenced block in one language. */
export const blocks = (language) =>
  PAGES.flatMap((page) =>
    tokensOf(page)
      .filter(({ type, info }) => type === "fence" && info === language)
      .map(({ content, map }) => ({ page, place: `${page}:${map[0] + 1}`, content })),
  );

/** The TypeScript examples, by the file name in the first line of each. */
export const SOURCES = Object.fromEntries(
  blocks("ts").map(({ place, content }) => [/^\/\/ (\S+\.ts)\n/.exec(content)?.[1] ?? place, content]),
);

/** The JavaScript examples, which are apps, by the last part of the name in the first line of each. */
export const APPS = Object.fromEntries(
  blocks("js").map(({ place, content }) => [
    /^\/\/ \S*?([\w-]+\.mjs)\n/.exec(content)?.[1] ?? place,
    content,
  ]),
);

/** Links to the packages that the apps import. */
export const APP_PACKAGES = Object.fromEntries(
  ["express", "express-session", "helmet", "socket.io", "ws"].map((name) => [
    `node_modules/${name}`,
    { link: join(PROJECT, "node_modules", name) },
  ]),
);

/** The examples as files for `tree`, beside the packages that they import. */
export const EXAMPLE_FILES = {
  ...SOURCES,
  "conf/daytime.ts": read("conf/services/daytime.ts"),
  "package.json": '{ "type": "module" }',
  "node_modules/plexus-server": { link: PROJECT },
  "node_modules/hono": { link: join(PROJECT, "node_modules/hono") },
  "node_modules/@types": { link: join(PROJECT, "node_modules/@types") },
};

/** The rows of a page's tables, each with its cells by column, and the heading that it stands under. */
export function rowsOf(page) {
  const tokens = tokensOf(page);
  const rows = [];
  let [heading, columns, cells] = ["", [], []];
  for (const [index, { type }] of tokens.entries()) {
    const text = tokens[index + 1]?.content;
    if (type === "heading_open") heading = text;
    else if (type === "table_open") columns = [];
    else if (type === "th_open") columns.push(text);
    else if (type === "td_open") cells.push(text);
    else if (type === "tr_close" && cells.length > 0) {
      rows.push({ heading, columns, cells });
      cells = [];
    }
  }
  return rows;
}
