import { isUtf8 } from "node:buffer";
import { isAbsolute, relative } from "node:path";
import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseDocument,
  visit,
} from "yaml";
import { readWhole } from "../system/files/file-cache.js";
import { announcedEncoding, decodeText } from "../text/decode.js";
import { messageOf, reasonOf } from "../text/errors.js";
import { printable } from "../text/printable.js";
import { isRecord } from "../text/records.js";
import { type ConfigPath, describeProblem, type Problem, withoutEchoes } from "./problems.js";
import { findStray } from "./stray-characters.js";
import { findSlips, syntaxMessage } from "./yaml-slips.js";

const LARGEST_CONFIG = 4 * 2 ** 20;

/** Expands the variables in one value. A default may follow `:-`, and a doubled dollar sign is a plain one. */
function expand(text: string, missing: (name: string) => void): string {
  return text.replace(/\$(\$?)\{([A-Za-z_]\w{0,127})(?::-([^{}]*))?\}/g, (whole, escaped, name, fallback) => {
    if (escaped) return whole.slice(1);
    const value = fallback === undefined ? process.env[name] : process.env[name] || fallback;
    if (value === undefined) missing(name);
    return value ?? whole;
  });
}

/** A config file as it was written: its values, and the line of each. */
export class ConfigSource {
  readonly file: string;
  readonly problems: Problem[] = [];
  readonly warnings: Problem[] = [];
  /** Absent if the text could not be read as YAML at all. */
  readonly values: Record<string, unknown> | undefined;
  /** The texts whose odd character is written as an escape, and so is meant. */
  readonly escaped = new Set<string>();
  /** Whether the file was read as Windows-1252, for want of any sign of Unicode. */
  readonly isWindows1252: boolean = false;
  /** Whether the file has no bytes at all. */
  readonly isEmpty: boolean = false;
  readonly #lines = new LineCounter();
  /** Variables that are not set, as written. They stay in their values, and explain any fault of those. */
  readonly #unset = new Set<string>();
  /** What each alias stands for. The library would walk the whole document for each. */
  readonly #anchored = new Map<Alias, Node>();
  #document: Document | undefined;

  constructor(file: string) {
    this.file = file;
    try {
      const { bytes } = readWhole(file, LARGEST_CONFIG);
      const text = decodeText(bytes);
      this.isEmpty = bytes.length === 0;
      this.isWindows1252 = !isUtf8(bytes) && !announcedEncoding(bytes, false) && !text.includes("\ufffd");
      this.values = this.#parse(text);
    } catch (error) {
      this.problems.push({ at: [], message: `cannot be read: ${reasonOf(error)}` });
    }
  }

  #note(offset: number | undefined, message: string, list = this.problems): void {
    list.push({ at: [], line: this.#lines.linePos(offset ?? 0).line, message });
  }

  #parse(text: string): Record<string, unknown> | undefined {
    // The library's own search for duplicate keys takes quadratic time.
    const options = { lineCounter: this.#lines, merge: true, prettyErrors: false, uniqueKeys: false };
    const document = parseDocument(text, options);
    this.#document = document;
    const lines = text.split("\n");
    for (const error of [...document.errors, ...document.warnings]) {
      const { line } = this.#lines.linePos(error.pos[0]);
      if (this.problems.some((problem) => problem.line === line)) continue;
      this.#note(error.pos[0], syntaxMessage(error, lines[line - 1] ?? ""));
    }
    if (document.errors.length > 0) return undefined;
    for (const { offset, message } of findSlips(document, text)) this.#note(offset, message, this.warnings);
    this.#inspect(document, text);
    try {
      const values: unknown = document.toJS({ maxAliasCount: 10_000 }) ?? {};
      if (isRecord(values)) return values;
      this.#note(0, "expected keys and values, such as `root: htdocs`");
    } catch (error) {
      if (this.problems.length === 0) this.#note(0, messageOf(error));
    }
    return undefined;
  }

  #inspect(document: Document, text: string): void {
    const anchors = new Map<string | undefined, Node>();
    const noteAnchor = (node: Node): void => void anchors.set(node.anchor, node);
    visit(document, {
      Seq: (_, list) => noteAnchor(list),
      Map: (_, map) => {
        noteAnchor(map);
        const seen = new Set<string>();
        for (const { key } of map.items) {
          if (!isScalar(key) || typeof key.value === "symbol") continue;
          const name = String(key.value);
          if (seen.has(name)) this.#note(key.range?.[0], `duplicate key "${name}": it is given twice here`);
          seen.add(name);
        }
      },
      Alias: (_, alias, path) => {
        const target = anchors.get(alias.source);
        if (!target)
          this.#note(alias.range?.[0], `no anchor named "${alias.source}". If it is text, put it in quotes`);
        else if (path.includes(target)) throw new Error(`the anchor "${alias.source}" contains itself`);
        else this.#anchored.set(alias, target);
      },
      Pair: (_, { key, value }) => {
        if (
          !isScalar(key) ||
          key.value !== "root" ||
          !isScalar(value) ||
          value.value !== null ||
          value.source !== "~"
        )
          return;
        this.#note(
          value.range?.[0],
          'a bare ~ means "nothing" in YAML. For the home folder, put it in quotes',
        );
      },
      Scalar: (_, node) => {
        noteAnchor(node);
        if (typeof node.value !== "string") return;
        const written = text.slice(node.range?.[0], node.range?.[1]);
        const stray = findStray(node.value);
        if (stray && !written.includes(stray.character)) this.escaped.add(node.value);
        node.value = expand(node.value, (name) => {
          this.#unset.add(`\${${name}}`);
          this.#note(node.range?.[0], `the environment has no ${name}`);
        });
      },
    });
  }

  /** The line of the value at `path`, or of the nearest thing around it that was written. */
  #lineOf(path: ConfigPath): number | undefined {
    let node: unknown = this.#document?.contents;
    let offset: number | undefined;
    for (const step of path) {
      if (isAlias(node)) node = this.#anchored.get(node);
      const pair = isMap(node)
        ? node.items.findLast(({ key }) => isScalar(key) && String(key.value) === String(step))
        : undefined;
      const item = isSeq(node) ? node.items[Number(step)] : undefined;
      // A list of one can be written as its only member.
      if (!pair && !item && step === 0) continue;
      const written = (pair?.key ?? item) as { range?: number[] } | undefined;
      if (!written) break;
      offset = written.range?.[0];
      node = pair ? pair.value : item;
    }
    return offset === undefined ? undefined : this.#lines.linePos(offset).line;
  }

  /** One line for each problem, in the order of the file. */
  describe(problems: readonly Problem[]): string {
    const near = relative(process.cwd(), this.file);
    const name = near.startsWith("..") || isAbsolute(near) ? this.file : near;
    const lines = withoutEchoes(problems)
      .filter(({ message }) => ![...this.#unset].some((variable) => message.includes(variable)))
      .map((problem) => ({ problem, line: problem.line ?? this.#lineOf(problem.at) }))
      .sort((a, b) => (a.line ?? 0) - (b.line ?? 0))
      .map(({ problem, line }) => printable(`${name}${line ? `:${line}` : ""}: ${describeProblem(problem)}`));
    return [...new Set(lines)].join("\n");
  }
}
