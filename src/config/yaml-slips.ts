// Where YAML reads a line otherwise than its author meant it.
import { type Document, isScalar, type Pair, type Scalar, visit, type YAMLError } from "yaml";
import { cureFor, findUnseen, nameOf } from "./stray-characters.js";

/** What the parser's error comes to, on that line of text. */
export function syntaxMessage(error: YAMLError, line: string): string {
  if (/^ *\t/.test(line)) return "this line is indented with a tab. YAML takes only spaces";
  const stray = findUnseen(line);
  if (stray?.character === "\u00a0")
    return "this line has a no-break space (U+00A0), as text pasted from a page can. Type a plain space";
  if (stray) return `this line has ${nameOf(stray)}. ${cureFor(stray)}`;
  if (line.startsWith("```")) return "this line is a Markdown fence, which is no part of the config";
  if (error.code === "MULTIPLE_DOCS") return "a second YAML document starts here. Remove the ---";
  const unquoted = line.replace(/"[^"]*"|'[^']*'/g, '""').replace(/\s#.*/, "");
  if (/[{[,]\s*[^"']*\$\{/.test(line)) return `${error.message}. Inside { } or [ ], put a variable in quotes`;
  // An anchor's name is a word, and so is no slip.
  const mark = /(?:^\s*|[:-]\s+|[[{,]\s*)([*&](?![\w-]+\s*(?:[,\]}]|$))|[@%`!])/.exec(unquoted)?.[1];
  if (mark) return `YAML gives a leading ${mark} a meaning of its own. Put the text in quotes`;
  if (/:\s+\[[\da-f:]+\]:\d/i.test(unquoted) || /:\s+::\s*(?:[,}]|$)/.test(unquoted))
    return "put an IPv6 address in quotes";
  if (error.code === "BLOCK_AS_IMPLICIT_KEY" && /:\s.*:(?:\s|$)/.test(unquoted))
    return "a value that has a colon and a space needs quotes. For keys inside a key, use { } or a new line";
  if (/:\s+""\s*[^\s,\]}]/.test(unquoted))
    return "the quotes end before the value does. Put them around all of it";
  return error.message;
}

export interface Slip {
  readonly offset: number | undefined;
  readonly message: string;
}

const LISTS = ["exclude", "index", "users"];

const isPlain = (node: unknown): node is Scalar => isScalar(node) && node.type === "PLAIN";

/** Inside `{ }`, a word with no colon is a key with no value. */
function bareKey({ key, value }: Pair, before: Pair | undefined): string | undefined {
  if (value !== null || !isScalar(key)) return undefined;
  const word = String(key.source);
  if (isPlain(before?.value) && before.value.value !== null) {
    const whole = `${before.value.source}, ${word}`;
    return `the comma ends the value of ${before.key}, so "${word}" is read as a key. Put the value in quotes, as in "${whole}", or a list in [ ]`;
  }
  return word.includes(":")
    ? `"${word}" is read as a key with no value. Put a space after the colon`
    : undefined;
}

function doubtfulValue({ key, value }: Pair, text: string): string | undefined {
  if (!isScalar(key) || !isPlain(value)) return undefined;
  const end = key.range?.[1] ?? 0;
  if (value.value === null && /^: +#[\da-f]{3,8}\s/i.test(`${text.slice(end, end + 80)}\n`))
    return `the # starts a comment, so ${key} has no value. Put the value in quotes`;
  if (LISTS.includes(String(key.value)) && typeof value.value === "string" && /^[^{]*, /.test(value.value))
    return `${key} is one text here, commas and all. For a list, put it in [ ]`;
  return undefined;
}

/** What is valid YAML, but hardly meant. */
export function findSlips(document: Document, text: string): Slip[] {
  const slips: Slip[] = [];
  visit(document, {
    Map(_, { items, flow }) {
      for (const [index, pair] of items.entries()) {
        const message = (flow ? bareKey(pair, items[index - 1]) : undefined) ?? doubtfulValue(pair, text);
        if (message) slips.push({ offset: (pair.key as Scalar).range?.[0], message });
      }
    },
  });
  return slips;
}
