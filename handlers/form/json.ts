import { HttpError } from "plexus-server";
import { tooManyFields } from "../form-data/fields.js";

/** Well within what the programs that will read the store can take. */
export const DEEPEST = 32;

/** The index just past the string that opens at `start`. */
function endOfString(text: string, start: number): number {
  let at = start + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

/** Drops the space between tokens. Every member and element, at any depth, counts as a field. */
function compact(text: string, maxFields: number): string {
  let line = "";
  let previous = "";
  let depth = 0;
  let fields = 0;
  for (let at = 0; at < text.length; ) {
    const token = text[at] === '"' ? text.slice(at, endOfString(text, at)) : text.charAt(at);
    at += token.length;
    if (" \t\r\n".includes(token)) continue;
    if (token === "}" || token === "]") depth--;
    else if (previous === "{" || previous === "[" || previous === ",") fields++;
    if (token === "{" || token === "[") depth++;
    if (depth > DEEPEST) throw new HttpError(400, `The JSON is nested more than ${DEEPEST} deep.`);
    if (fields > maxFields) throw tooManyFields(maxFields);
    line += token;
    previous = token;
  }
  return line;
}

/** A posted JSON object on one line. It is not written anew, since that would round a long number. */
export function jsonOnOneLine(body: Buffer, maxFields: number): string {
  let text: string;
  try {
    text = new TextDecoder("utf-8", { fatal: true }).decode(body);
    JSON.parse(text);
  } catch {
    throw new HttpError(400, "The body is not JSON in UTF-8.");
  }
  if (!text.trimStart().startsWith("{"))
    throw new HttpError(400, 'The JSON must be an object, such as {"name": "value"}.');
  return compact(text, maxFields);
}
