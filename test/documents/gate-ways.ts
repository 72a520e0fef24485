// Every way in which a visitor can reach a file. gate.test.ts sets each against every way to protect one.
import { gzipSync } from "node:zlib";
import { lastingBackend } from "../handlers/gateways/fastcgi-backend.ts";

export const SECRET = "swordfish";

export interface Way {
  /** The name of the file that holds the secret. It lies in `d/`, in a folder of its own, whose URL is `at`. */
  file: string;
  /** What `writeTree` takes, or a function of `at` that gives it. */
  content?: unknown;
  /** Other files, by their path from `at`. */
  beside?: (at: string) => Record<string, unknown>;
  /** The mount on `/way`, above every `at`. A `root` of "outside" is where the files then lie. */
  mount?: unknown;
  /** Mounts for one `at`. */
  map?: (at: string) => Record<string, unknown>;
  /** The site's `rules`. */
  rules?: object[];
  /** The target to ask for, from `at` unless it starts with a slash. */
  ask: string | ((at: string) => string);
  method?: string;
  /** A COPY or MOVE that the visitor makes first: its method, and its two ends from `at`. */
  first?: [method: string, from: string, to: string];
  headers?: Record<string, string>;
  /** Set where the body does not tell, since it names the secret either way. */
  shows?: "location";
  /** Set where a file with a guard of its own is not used this way, even for a visitor who passes it. */
  onlyUnguarded?: true;
}

const script = { script: `#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\n${SECRET}'\n` };
const link = (name: string, target: string) => () => ({ [name]: { link: target } });
const packed = gzipSync(SECRET);
const through =
  (routine: string, mount = "/routines") =>
  (at: string) =>
    `${mount}/${routine}?path=${at}/d/a.txt`;
const CHILD = { isolate: { requests: 100 } };
const inChild = () => ({ "/child": { handler: "./routines.js", ...CHILD } });
const OUTSIDE = { root: "outside" };
const rewritten = (rest: string): Pick<Way, "rules" | "ask"> => ({
  rules: [{ match: "/alias/*", rewrite: "/*" }],
  ask: (at) => `/alias${at}/${rest}`,
});
const listed = (...handler: string[]) => ({ mount: { handler }, beside: link("l", "d") });

/** The handler on `/routines`. */
export const ROUTINES = `
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { doGet, findFile, indexDir, retrieve, rewrite, walkFiles } from "plexus-server";
const routines = {
  doGet,
  retrieve,
  rewrite,
  indexDir: (request, path) => indexDir(request, dirname(path)),
  findFile: async (request, path) => readFileSync((await findFile(request, path))?.file ?? "/dev/null", "utf8"),
  async walkFiles(request, path) {
    let text = "";
    for await (const { file } of walkFiles(request, dirname(dirname(path)))) text += readFileSync(file, "utf8");
    return text;
  },
};
export default (request) => routines[request.rest.slice(1)](request, request.query.get("path"));`;

const indexScript: Way = { mount: "cgi", file: "index.cgi", content: script, ask: "d/" };
const linkedScript: Way = { ...indexScript, beside: link("old", "d"), ask: "old/index.cgi/more" };
const DAV = { handler: "dav", public: true };
const propfind: Way = { mount: DAV, file: SECRET, method: "PROPFIND", headers: { depth: "1" }, ask: "d/" };
const carried = (method: string, from: string, ask: string): Way => ({
  mount: DAV,
  file: "a.txt",
  first: [method, from, "new"],
  ask,
});
const FASTCGI = { handler: "fastcgi", to: await lastingBackend() };
const phpIndex: Way = { mount: FASTCGI, file: "index.php", ask: "d/" };
const linkedPhp: Way = { ...phpIndex, beside: link("old", "d"), ask: "old/index.php/more" };
const asset: Way = {
  mount: { handler: "cgi", assets: "css" },
  file: "a.css",
  beside: link("l.css", "d/a.css"),
  ask: "l.css",
};
const configFile: Way = {
  mount: "imagemap",
  file: "real.conf",
  content: (at) => `${at.slice(1)}/a.map rect 1 1 1 1 page ${SECRET}`,
  beside: (at) => ({ "a.map": `${at.slice(1)}/a.map config-file d/real.conf` }),
  ask: "a.map",
};

export const WAYS: Record<string, Way> = {
  "its own URL": { file: "a.txt", ask: "d/a.txt" },
  "a root outside the site's": { mount: OUTSIDE, file: "a.txt", beside: link("l", "d"), ask: "l/a.txt" },
  "an index": { file: "index.html", ask: "d/" },
  "a link": { file: "a.txt", beside: link("l", "d/a.txt"), ask: "l" },
  "a link to its folder": { file: "a.txt", beside: link("l", "d"), ask: "l/a.txt" },
  "a link, with follow": { mount: { symlinks: "follow" }, file: "a", beside: link("l", "d/a"), ask: "l" },
  "a clean URL": { mount: { cleanUrls: true }, file: "a.html", ask: "d/a" },
  "the name that it is the packed form of": { file: "a.html.gz", content: packed, ask: "d/a.html" },
  "the file that it is the sibling of": {
    file: "a.txt.gz",
    content: packed,
    beside: () => ({ "d/a.txt": "plain" }),
    ask: "d/a.txt",
    headers: { "accept-encoding": "gzip" },
    onlyUnguarded: true,
  },
  "a translation": {
    file: "a.md",
    beside: link("l.md", "d/a.md"),
    ask: "l.md",
    headers: { accept: "text/html" },
  },
  "a fallback": { map: (at) => ({ [at]: { fallback: `${at}/d/a.html` } }), file: "a.html", ask: "none" },
  "a listing": { file: SECRET, ask: "d/" },
  "a listing through a link": { file: SECRET, beside: link("l", "d"), ask: "l/?format=json" },
  "a listing's README": { file: "README.md", ask: "d/" },
  "a listing's header": { file: "a.html", beside: link(".header.html", "d/a.html"), ask: "" },
  "a listing's readme.txt": { file: "readme.txt", ask: "d/" },
  "a zip": { mount: { zip: true }, file: "a.txt", ask: "d/?format=zip" },
  "a zip of the folder above": {
    mount: { zip: true },
    file: "a.txt",
    beside: link("l", "d"),
    ask: "?format=zip",
  },
  "the names in a zip": { mount: { zip: true, ...OUTSIDE }, file: SECRET, content: "", ask: "?format=zip" },
  "a zip after a handler": {
    mount: { handler: ["./decline.mjs", "retrieve"], zip: true },
    file: "a.txt",
    beside: link("l.txt", "d/a.txt"),
    ask: "?format=zip",
  },
  "a GET from dav": { mount: DAV, file: "a.txt", beside: link("l", "d"), ask: "l/a.txt" },
  "a PROPFIND": propfind,
  "a PROPFIND through a link": { ...propfind, beside: link("l", "d"), ask: "l" },
  "a COPY": carried("COPY", "d/a.txt", "new"),
  "a COPY of its folder": carried("COPY", "d", "new/a.txt"),
  "a COPY of a link to its folder": { ...carried("COPY", "l", "new/a.txt"), beside: link("l", "d") },
  "a MOVE": carried("MOVE", "d/a.txt", "new"),
  "a MOVE through a link": { ...carried("MOVE", "l/a.txt", "new"), beside: link("l", "d") },
  "a MOVE of its folder": { ...carried("MOVE", "d", "new/a.txt"), mount: { ...DAV, ...OUTSIDE } },
  "a search": {
    beside: link("l", "d"),
    map: (at) => ({ [`${at}/find`]: { handler: "grep", under: at } }),
    file: "a.txt",
    ask: "find?q=swordf&format=json",
  },
  "a search by words": {
    beside: link("l", "d"),
    map: (at) => ({ [`${at}/find`]: { handler: "grep", under: at } }),
    file: "a.txt",
    ask: "find?q=swordf&match=words&format=json",
  },
  "a search for a name": {
    beside: link("l", "d"),
    map: (at) => ({ [`${at}/find`]: { handler: "grep", under: at } }),
    file: SECRET,
    content: "",
    ask: "find?q=swordf&match=words&format=json",
  },
  doGet: { file: "a.txt", ask: through("doGet") },
  retrieve: { file: "a.txt", ask: through("retrieve") },
  indexDir: { file: SECRET, ask: through("indexDir") },
  findFile: { file: "a.txt", ask: through("findFile") },
  walkFiles: { file: "a.txt", ask: through("walkFiles") },
  "doGet in a child": { map: inChild, file: "a.txt", ask: through("doGet", "/child") },
  "walkFiles in a child": { map: inChild, file: "a.txt", ask: through("walkFiles", "/child") },
  "a rewrite rule": { file: "a.txt", ...rewritten("d/a.txt") },
  "a rewrite rule to an index by a link": { file: "index.html", beside: link("l", "d"), ...rewritten("l/") },
  "a rewrite rule to an index script": { ...indexScript, ...rewritten("d/") },
  "a rewrite rule to a script in a child": {
    ...linkedScript,
    mount: { handler: "cgi", ...CHILD },
    ...rewritten("old/"),
  },
  rewrite: { file: "a.txt", ask: through("rewrite") },
  "rewrite in a child": { map: inChild, file: "a.txt", ask: through("rewrite", "/child") },
  "files after a handler": { ...listed("./decline.mjs", "retrieve"), file: "index.html", ask: "l/" },
  "files before a handler": { ...listed("retrieve", "./decline.mjs"), file: "index.html", ask: "l/" },
  "a script after files": { ...linkedScript, mount: { handler: ["retrieve", "cgi"] } },
  "a script after a handler": { ...linkedScript, mount: { handler: ["./decline.mjs", "cgi"], ...OUTSIDE } },
  "a script": { mount: "cgi", file: "a.cgi", content: script, ask: "d/a.cgi/more" },
  "an index script": indexScript,
  "a link to a script's folder": linkedScript,
  "a link to a script outside the site's root": { ...linkedScript, mount: { handler: "cgi", ...OUTSIDE } },
  "an index script in a child": { ...indexScript, mount: { handler: "cgi", ...CHILD } },
  "a link to a script in a child": { ...linkedScript, mount: { handler: "cgi", ...CHILD, ...OUTSIDE } },
  "a script's local redirect": {
    file: "a.txt",
    beside: (at) => ({ "go.cgi": { script: `#!/bin/sh\nprintf 'Location: ${at}/d/a.txt\\n\\n'\n` } }),
    mount: { handler: "cgi", assets: "txt" },
    ask: "go.cgi",
  },
  "an asset beside scripts": asset,
  "an asset outside the site's root": { ...asset, mount: { handler: "cgi", assets: "css", ...OUTSIDE } },
  "a fallback script": {
    map: (at) => ({ [at]: { handler: "cgi", fallback: "d/a.cgi" } }),
    file: "a.cgi",
    content: script,
    ask: "none",
  },
  "an asset beside a fallback script": {
    ...asset,
    mount: { handler: "cgi", assets: "css", fallback: "a.cgi" },
  },
  "a FastCGI index": phpIndex,
  "a link to a FastCGI script's folder": linkedPhp,
  "a link to a FastCGI script in a child": { ...linkedPhp, mount: { ...FASTCGI, ...CHILD, ...OUTSIDE } },
  "a FastCGI fallback": {
    map: (at) => ({ [at]: { ...FASTCGI, fallback: "d/a.php" } }),
    file: "a.php",
    ask: "none",
  },
  "a file beside FastCGI scripts": { ...asset, mount: FASTCGI },
  "a page that is an index beside FastCGI scripts": {
    mount: { ...FASTCGI, ...OUTSIDE },
    file: "index.html",
    beside: link("l", "d"),
    ask: "l/",
  },
  "an image map": {
    mount: "imagemap",
    file: "a.map",
    content: `default /${SECRET}`,
    beside: link("l.map", "d/a.map"),
    ask: "l.map",
  },
  "an HTML image map": {
    mount: "imagemap",
    file: "a.map",
    content: `<map><area shape="default" href="/${SECRET}"></map>`,
    beside: link("l", "d"),
    ask: "l/a.map?1,1",
  },
  "a config-file": configFile,
  "a config-file outside the site's root": { ...configFile, mount: { handler: "imagemap", ...OUTSIDE } },
  "a config-file in a child": { ...configFile, mount: { handler: "imagemap", ...CHILD } },
  "a config-file of the map that `file` names": {
    map: (at) => ({ [at]: { handler: "imagemap", file: `htdocs${at}/a.conf` } }),
    file: "real.conf",
    content: (at) => `${at.slice(1)} rect 1 1 1 1 page ${SECRET}`,
    beside: (at) => ({ "a.conf": `${at.slice(1)} config-file d/real.conf` }),
    ask: "",
  },
  "a mask": {
    mount: "imagemap",
    file: "a.pbm",
    content: "P1 2 2 11 11",
    beside: (at) => ({
      "a.map": `${at.slice(1)}/a.map bitmask d/a.pbm 2 2 ${SECRET}\n`,
    }),
    ask: "a.map?1,1",
    shows: "location",
  },
};
