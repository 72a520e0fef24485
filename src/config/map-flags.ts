// The flags that stand for keys of mounts.
import { isRecord, pick } from "../text/records.js";
import {
  type Entry,
  entryAt,
  handlersOf,
  keyFor,
  prefixOfKey,
  sitesOf,
  type WrittenSite,
} from "./map-entries.js";
import { type ConfigPath, isAbout, type Problem } from "./problems.js";
import type { Config } from "./schema.js";
import type { Flags } from "./subject.js";

const PROXY_FORM = "write PREFIX=URL, such as /api=http://127.0.0.1:3000";
const NO_FILES = "this applies to the files at /, and none are served there";

class MapEditor {
  readonly config: Config;
  readonly sites: readonly WrittenSite[];
  readonly problems: Problem[];
  /** What the flags have written, which has no line in any file. */
  readonly #written: { at: ConfigPath; flag: string }[] = [];

  constructor(config: Config, problems: Problem[]) {
    this.config = config;
    this.sites = sitesOf(config);
    this.problems = problems;
  }

  refuse(flag: string, message: string, at: ConfigPath = []): void {
    this.problems.push({ at, message: `${flag}: ${message}` });
  }

  /** A value that is no mount stays, to be reported as the mistake that it is. */
  set(flag: string, { site, at }: WrittenSite, key: string, changes: Entry): void {
    const entry = entryAt(site, key);
    if (!entry) return;
    const place = [...at, "map", key];
    for (const name of Object.keys(changes)) this.#written.push({ at: [...place, name], flag });
    if (!Object.hasOwn(site.map, key)) this.#written.push({ at: place, flag });
    site.map = { ...site.map, [key]: { ...entry, ...changes } };
  }

  blame(problem: Problem): Problem {
    const cause = this.#written.find(({ at }) => isAbout(at, problem));
    return cause ? { at: [], message: `${cause.flag}: ${problem.message}` } : problem;
  }
}

function addProxy(editor: MapEditor, prefix: string, to: string): void {
  const flag = `--proxy ${prefix}`;
  for (const written of editor.sites) {
    const { site, at } = written;
    const key = keyFor(site, prefix);
    const handlers = Object.hasOwn(site.map, key) ? handlersOf(site, key) : [];
    if (editor.config.file === undefined) site.map = pick(site.map, (other) => other !== key);
    else if (handlers.some((handler) => handler !== "proxy"))
      editor.refuse(flag, "the config gives this prefix to another handler", [...at, "map", key]);
    if (editor.config.file === undefined || handlers.every((handler) => handler === "proxy"))
      editor.set(flag, written, key, { handler: "proxy", to });
  }
}

function addProxies(editor: MapEditor, given: readonly string[]): void {
  const seen = new Set<string>();
  for (const text of given) {
    const [, prefix = "", to] = /^(\/[^=]*)=(.+)$/s.exec(text) ?? [];
    if (to === undefined) editor.refuse("--proxy", PROXY_FORM);
    else if (seen.has(prefixOfKey(prefix))) editor.refuse(`--proxy ${prefix}`, "this prefix is given twice");
    else addProxy(editor, prefix, to);
    seen.add(prefixOfKey(prefix));
  }
}

const servesFiles = ({ site }: WrittenSite): boolean =>
  handlersOf(site, keyFor(site, "/")).some((handler) => handler === "retrieve" || handler === "dav");

function setFileOption(editor: MapEditor, flag: string, option: Entry): void {
  const sites = editor.sites.filter(servesFiles);
  if (sites.length === 0) editor.refuse(flag, NO_FILES);
  for (const written of sites) editor.set(flag, written, keyFor(written.site, "/"), option);
}

function takeUploads(editor: MapEditor, { spa }: Flags): void {
  const [written] = editor.sites as [WrittenSite];
  const key = keyFor(written.site, "/");
  const handlers = handlersOf(written.site, key);
  const isFolder = editor.config.file === undefined;
  if (isFolder && spa) editor.refuse("--upload", "files are added from the listings, which --spa turns off");
  else if (handlers.includes("dav")) editor.refuse("--upload", "the config takes uploads at / already");
  else if (!handlers.includes("retrieve")) editor.refuse("--upload", NO_FILES);
  else {
    const handler = handlers.map((each) => (each === "retrieve" ? "dav" : each));
    // An index file would stand in the way of its folder's upload page, and any visitor could add one.
    editor.set("--upload", written, key, {
      handler,
      public: true,
      addOnly: true,
      ...(isFolder && { index: [] }),
    });
  }
}

/** A request has one `Authorization`, so no other password can be asked for, and no upstream has a use for it. */
function requireLogin(editor: MapEditor, login: string): void {
  editor.config.login = login;
  for (const written of editor.sites) {
    const { site, at } = written;
    for (const key of Object.keys(site.map)) {
      const { auth, requestHeaders = {} } = entryAt(site, key) ?? {};
      if (isRecord(auth) && (auth.basic || auth.digest)) {
        const message = "the config asks for a password here already, and a browser sends only one";
        editor.refuse("--auth", message, [...at, "map", key]);
      }
      if (!handlersOf(site, key).includes("proxy") || !isRecord(requestHeaders)) continue;
      // The config's own value comes later, and so wins.
      const changed = { requestHeaders: { authorization: null, ...requestHeaders } };
      site.map = { ...site.map, [key]: { ...entryAt(site, key), ...changed } };
    }
    const key = keyFor(site, "/");
    const { auth = {} } = entryAt(site, key) ?? {};
    if (isRecord(auth)) editor.set("--auth", written, key, { auth: { ...auth, basic: "--auth" } });
  }
}

/** Changes the maps as the flags say. The result restates a problem with such a change as one of its flag. */
export function applyMapFlags(
  config: Config,
  flags: Flags,
  problems: Problem[],
): (problem: Problem) => Problem {
  const editor = new MapEditor(config, problems);
  addProxies(editor, flags.proxy ?? []);
  if (flags.spa) setFileOption(editor, "--spa", { fallback: "index.html" });
  if (flags.cleanUrls) setFileOption(editor, "--clean-urls", { cleanUrls: true });
  for (const written of flags.followSymlinks ? editor.sites.slice(0, 1).filter(servesFiles) : [])
    editor.set("--follow-symlinks", written, keyFor(written.site, "/"), { symlinks: "follow" });
  for (const written of flags.cors ? editor.sites : [])
    editor.set("--cors", written, keyFor(written.site, "/"), { cors: true });
  if (flags.upload) takeUploads(editor, flags);
  if (flags.login !== undefined) requireLogin(editor, flags.login);
  return (problem) => editor.blame(problem);
}
