import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, reasonOf } from "../text/errors.js";

const STARTER: Record<string, string> = {
  "conf/local.yaml": `# Paths are relative to this file. \`plexus check\` finds mistakes in it.
listen: 8080 # loopback only; { port: 8080, address: 0.0.0.0 } is open to the network
root: ../htdocs

map:
  /: { searchBox: /search }
  /search: grep
  /hello: ./hello.ts
  # Run \`plexus passwd conf/users NAME\` first:
  # /private: { auth: { basic: users } }
`,
  "conf/hello.ts": `import { type Handler, html } from "plexus-server";

const hello: Handler = (request) => html\`<p>Hello, \${request.query.get("name") ?? "world"}</p>\`;

export default hello;
`,
  "htdocs/index.html": `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>A new site</title>
<body style="font-family: system-ui, sans-serif; max-width: 40rem; margin: 2rem auto; padding: 0 1rem">
<h1>A new site</h1>
<p>This page is <code>htdocs/index.html</code>, and <code>conf/local.yaml</code> mounts the rest:
<a href="/hello?name=you">a handler</a> and <a href="/search">search</a>.</p>
`,
};

const shellWord = (text: string): string =>
  /^[\w./-]+$/.test(text) ? text : `"${text.replace(/["$`]/g, "\\$&")}"`;

/** Writes the files of a starter site that are not there yet. */
export function init(folder: string): void {
  for (const [name, content] of Object.entries(STARTER)) {
    const path = join(folder, name);
    try {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: "wx" });
      console.log(`wrote ${path}`);
    } catch (error) {
      if (codeOf(error) !== "EEXIST" || !existsSync(path))
        throw new Error(`cannot write ${path}: ${reasonOf(error)}`);
      console.log(`kept ${path}, which exists`);
    }
  }
  console.log(`Serve it with: ${folder === "." ? "" : `cd ${shellWord(folder)} && `}plexus --watch`);
}
