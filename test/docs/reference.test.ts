import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "../support/plexus.ts";
import { PAGES, read, rowsOf, tokensOf } from "./manual.ts";
import { COMMANDS, OPTIONS, SECTIONS, TYPES, VALUES } from "./surface.ts";

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

const rowsUnder = (page, heading) => rowsOf(page).filter((row) => anchorOf(row.heading) === heading);

const linksOf = (page) =>
  tokensOf(page)
    .flatMap(({ children }) => children ?? [])
    .filter(({ type }) => type === "link_open")
    .map((link) => link.attrGet("href"));

/** Demands a row for each key and no other, with the default as the schema has it. */
function expectTable(rows, keys) {
  const named = rows.filter(({ cells }) => /^`\w+`$/.test(cells[0]));
  const documented = named.map(({ columns, cells }) => {
    const cell = cells[columns.indexOf("Default")] ?? "";
    return [cells[0].slice(1, -1), /^(?:`[^`]*`|required)$/.test(cell) ? cell : ""];
  });
  const declared = keys.map(({ name, needed, default: usual }) => {
    if (needed && named[0]?.columns.includes("Default")) return [name, "required"];
    // A command's "." is the config's folder, which the manual says in words.
    return [name, usual === undefined || typeof usual === "object" || usual === "." ? "" : `\`${usual}\``];
  });
  expect(Object.fromEntries(documented)).toEqual(Object.fromEntries(declared));
}

const TABLES = {
  config: ["configuration.md", "top-level-keys"],
  "config.listen": ["configuration.md", "listen"],
  "config.listen.tls": ["https.md", "https"],
  "config.acme": ["acme.md", "acme"],
  "config.acme.eab": ["acme.md", "another-authority"],
  "config.hosts": ["https.md", "hosts"],
  "config.hosts.tls": ["https.md", "https"],
  "config.rules": ["rules.md", "rules"],
  "config.hosts.rules": ["rules.md", "rules"],
  "mount.cors": ["rules.md", "cors"],
  "mount.rateLimit": ["rules.md", "rate-limits"],
  "config.services": ["services.md", "services"],
  "config.workers": ["configuration.md", "workers"],
  "config.log": ["configuration.md", "logs"],
  "config.limits": ["configuration.md", "limits"],
  mount: ["configuration.md", "the-map"],
  "mount.auth": ["configuration.md", "auth"],
  "mount.isolate": ["configuration.md", "isolate"],
};

// A translator's entry has one key of its own, which translators.md shows by example.
test.each(Object.keys(SECTIONS).filter((path) => path !== "config.translators"))(
  "the keys and defaults of %s are documented",
  (path) => {
    const [page, heading] = TABLES[path];
    const rows = rowsUnder(`docs/${page}`, heading).filter(({ columns }) => /^(Key|Limit)$/.test(columns[0]));
    expectTable(rows, SECTIONS[path]);
  },
);

test.each(Object.keys(OPTIONS))("the index leads to the options and defaults of %s", (name) => {
  const entry = rowsUnder("docs/handlers.md", "built-in-handlers").find(({ cells }) =>
    cells[0].startsWith(`[\`${name}\`]`),
  );
  const [page, heading] = /\((.*)\)/.exec(entry.cells[0])[1].split("#");
  const path = `docs/${page || "handlers.md"}`;
  const rows = heading ? rowsUnder(path, heading) : rowsOf(path);
  expectTable(
    rows.filter(({ columns }) => columns[0] === "Option"),
    OPTIONS[name],
  );
});

test("the exports are documented, and nothing else as one", () => {
  const rows = rowsOf("docs/api.md");
  const namesIn = (table, column) =>
    rows
      .filter(({ columns }) => columns[column] === table)
      .flatMap(({ cells }) => [...cells[column].matchAll(/`(\w+)[^`]*`/g)].map(([, name]) => name))
      .sort();
  expect(namesIn("Export", 0)).toEqual(VALUES);
  expect(namesIn("Types", 1)).toEqual(TYPES);
});

test("the commands and flags are documented, and no others", () => {
  const text = rowsUnder("docs/configuration.md", "the-command-line")
    .flatMap(({ cells }) => cells)
    .join("\n");
  const found = (pattern) => new Set([...text.matchAll(pattern)].map(([, word]) => word));
  expect(found(/^`plexus ([a-z]*)/gm)).toEqual(new Set(Object.keys(COMMANDS)));
  expect(found(/`(--?[A-Za-z-]+)/g)).toEqual(new Set([...Object.values(COMMANDS).flat(), "-h", "--help"]));
});

test.each(PAGES)("the links of %s lead somewhere", (page) => {
  const broken = linksOf(page).filter((href) => {
    if (/^https?:/.test(href)) return false;
    const [file, anchor] = href.split("#");
    const target = file ? join(dirname(page), file) : page;
    if (!existsSync(join(PROJECT, target))) return true;
    const headings = tokensOf(target).filter((_, index, all) => all[index - 1]?.type === "heading_open");
    return anchor !== undefined && !headings.some(({ content }) => anchorOf(content) === anchor);
  });
  expect(broken).toEqual([]);
});

test("the README or the index of handlers leads to every page", () => {
  const linked = ["README.md", "docs/handlers.md"].flatMap((page) =>
    linksOf(page).map((href) => join(dirname(page), href.split("#")[0])),
  );
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual(["README.md"]);
});

test("the scripts and files that the manual names exist", () => {
  const text = PAGES.map(read).join("\n");
  const { scripts } = JSON.parse(read("package.json"));
  const named = (pattern) => [...new Set([...text.matchAll(pattern)].map(([, name]) => name))];
  const paths = named(/`((?:src|test|deploy|scripts|bench|\.ci)\/[\w./-]*)`/g);
  expect([
    ...named(/npm run ([a-z][\w:]*)/g).filter((name) => !scripts[name]),
    ...paths.filter((path) => !existsSync(join(PROJECT, path))),
  ]).toEqual([]);
});
