import { isUtf8 } from "node:buffer";
import { type Chunks, toBuffer } from "../http/body.js";
import { Pacer } from "../system/pacer.js";
import { announcedEncoding } from "../text/decode.js";

/** Gets a line, or a paragraph, and the number of its first line. Returning `true` ends the search. */
export type GrepCallback = (text: string, line: number) => unknown;

const LONGEST = 16 * 2 ** 20;
const ENOUGH_TO_SNIFF = 8;
/** The bytes that are searched without a chance for other work to run. */
const STEP = 2 ** 15;

function checkLength(length: number): void {
  if (length > LONGEST) throw new RangeError("grep met a line or paragraph longer than the limit of 16 MiB");
}

/** The input as bytes, with a first chunk that is long enough to show the encoding unless it ends a line. */
async function* bytesOf(input: Chunks | Iterable<string | Uint8Array>): AsyncGenerator<Buffer> {
  let start: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of input) {
    const bytes: Buffer = start?.length ? Buffer.concat([start, toBuffer(chunk)]) : toBuffer(chunk);
    start = start && bytes.length < ENOUGH_TO_SNIFF && bytes.at(-1) !== 0x0a ? Buffer.from(bytes) : undefined;
    for (let at = 0; !start && at < bytes.length; at += STEP) yield bytes.subarray(at, at + STEP);
  }
  if (start) yield start;
}

/** A stream cannot be judged whole, so each line is UTF-8 if it can be, else Windows-1252. */
function decodeLine(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, "latin1");
  return isUtf8(bytes) ? bytes.toString() : new TextDecoder("windows-1252").decode(bytes, { stream: true });
}

/** The lines that each chunk completes. */
async function* linesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<string[]> {
  let decoder: InstanceType<typeof TextDecoder> | null | undefined;
  let open = "";
  let afterReturn = false;
  for await (const bytes of chunks) {
    if (decoder === undefined) {
      const encoding = announcedEncoding(bytes, false);
      decoder = encoding ? new TextDecoder(encoding) : null;
    }
    const text = decoder ? decoder.decode(bytes, { stream: true }) : bytes.toString("latin1");
    if (text === "") continue;
    const lines = text.slice(afterReturn && text.startsWith("\n") ? 1 : 0).split(/\r\n?|\n/);
    afterReturn = text.endsWith("\r");
    lines[0] = open + lines[0];
    for (const line of lines) checkLength(line.length);
    open = lines.pop() ?? "";
    yield decoder ? lines : lines.map(decodeLine);
  }
  const last = decoder ? open + decoder.decode() : decodeLine(open);
  if (last !== "") yield [last];
}

function compile(pattern: string | RegExp, ignoreCase: boolean): RegExp {
  const literal = typeof pattern === "string";
  const source = literal ? pattern.replace(/[$()*+./?[\\\]^{|}]/g, "\\$&") : pattern.source;
  const flags = literal ? "u" : pattern.flags.replace(/[gy]/g, "");
  return new RegExp(source, ignoreCase && !flags.includes("i") ? `${flags}i` : flags);
}

/**
 * Calls `matched` for each line of `input` that holds `pattern`, and resolves to the number of calls.
 * A string is a literal pattern. The flags are `i` (ignore case), `v` (select what does not match) and
 * `p` (select whole paragraphs). A stream is closed if `matched` ends the search.
 * The pattern runs on the caller's thread with no deadline, so never build a `RegExp` from a visitor's text.
 */
export async function grep(
  input: string | Uint8Array | Chunks | Iterable<string | Uint8Array>,
  pattern: string | RegExp,
  matched: GrepCallback,
  flags = "",
): Promise<number> {
  if (/[^ivp]/.test(flags)) throw new RangeError(`grep takes the flags i, v and p, not "${flags}"`);
  const expression = compile(pattern, flags.includes("i"));
  const invert = flags.includes("v");
  const byParagraph = flags.includes("p");
  const chunks = typeof input === "string" || input instanceof Uint8Array ? [input] : input;
  let number = 0;
  let calls = 0;
  let held: string[] = [];
  let heldLength = 0;

  const report = async (text: string, line: number): Promise<boolean> => {
    calls++;
    return (await matched(text, line)) === true;
  };
  const endParagraph = async (next: number): Promise<boolean> => {
    const lines = held;
    held = [];
    heldLength = 0;
    if (lines.length === 0 || lines.some((line) => expression.test(line)) === invert) return false;
    return report(lines.join("\n"), next - lines.length);
  };

  const pacer = new Pacer();
  for await (const lines of linesOf(bytesOf(chunks))) {
    if (pacer.due) await pacer.pause();
    for (const line of lines) {
      number++;
      if (!byParagraph) {
        if (expression.test(line) !== invert && (await report(line, number))) return calls;
      } else if (/[^ \t]/.test(line)) {
        held.push(line);
        heldLength += line.length + 1;
        checkLength(heldLength);
      } else if (await endParagraph(number)) return calls;
    }
  }
  await endParagraph(number + 1);
  return calls;
}
