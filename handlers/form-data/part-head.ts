// What the head of a form's part says (RFC 7578 §4).
import { trimBlanks } from "../../src/internal.js";
import { mimeTypeOf, percentDecode, type RawText } from "./charset.js";
import { badPart, type Part } from "./parts.js";

export interface PartHead {
  readonly name: RawText;
  readonly fileName: RawText | undefined;
  readonly type: string;
  readonly charset: string | undefined;
}

const FIELD = /^([!#$%&'*+.^_`|~0-9A-Za-z-]+):([^\r\n]*)$/;
/** A quoted value is first read with backslash escapes, and then without: a browser's may end in a backslash. */
const PARAMETER = /;[ \t]*(?:([^\s;="]+)[ \t]*=(?:[ \t]*"((?:\\.|[^"\\])*|[^"]*)"[ \t]*|([^;"]*)))?(?=;|$)/gy;
const NO_ENCODING = /^(?:7bit|8bit|binary|identity)?$/i;

function fieldsOf({ head, number }: Part): Map<string, string> {
  const fields = new Map<string, string>();
  for (const line of head === "" ? [] : head.replace(/\r\n(?=[ \t])/g, "").split("\r\n")) {
    const [, spelling, text = ""] = FIELD.exec(line) ?? [];
    if (spelling === undefined) throw badPart(number, "has a line that is no header field");
    const [name, value] = [spelling.toLowerCase(), trimBlanks(text)];
    if (name.startsWith("content-") && (fields.get(name) ?? value) !== value)
      throw badPart(number, `repeats ${name}`);
    fields.set(name, value);
  }
  return fields;
}

function parametersOf(text: string, number: number): Map<string, string> {
  const parameters = new Map<string, string>();
  let read = 0;
  for (const [whole, spelling, quoted, bare = ""] of text.matchAll(PARAMETER)) {
    read += whole.length;
    const name = spelling?.toLowerCase();
    if (name === undefined) continue;
    if (parameters.has(name)) throw badPart(number, `repeats the parameter ${name}`);
    if (/^(?:file)?name\*\d/.test(name)) throw badPart(number, "splits a name over several parameters");
    parameters.set(name, quoted?.replace(/\\(["\\])/g, "$1") ?? trimBlanks(bare));
  }
  if (read < text.length) throw badPart(number, "has parameters that cannot be read");
  return parameters;
}

/** `key*` names its own charset (RFC 8187). In `key`, browsers escape three characters, and not the percent sign. */
function nameIn(parameters: Map<string, string>, key: string): RawText | undefined {
  const extended = parameters.get(`${key}*`);
  if (extended !== undefined) {
    const [, charset, encoded = extended] = /^([^']*)'[^']*'(.*)$/.exec(extended) ?? [];
    return { bytes: percentDecode(encoded), charset: charset || undefined };
  }
  const bytes = parameters.get(key)?.replace(/%(?:22|0D|0A)/g, percentDecode);
  return bytes === undefined ? undefined : { bytes };
}

export function readPartHead(part: Part): PartHead {
  const { number } = part;
  const fields = fieldsOf(part);
  const disposition = fields.get("content-disposition");
  if (disposition === undefined) throw badPart(number, "has no Content-Disposition");
  const [, rest] = /^form-data[ \t]*(;.*|)$/i.exec(disposition) ?? [];
  if (rest === undefined) throw badPart(number, "is not form-data");
  const parameters = parametersOf(rest, number);
  const [name, fileName] = [nameIn(parameters, "name"), nameIn(parameters, "filename")];
  if (name === undefined) throw badPart(number, "has no name");
  const coding = [fields.get("content-transfer-encoding"), fields.get("content-encoding")].find(
    (value = "") => !NO_ENCODING.test(value),
  );
  if (coding) throw badPart(number, `is encoded as ${coding.slice(0, 40)}. Send its bytes as they are`);
  const contentType = fields.get("content-type") || "text/plain";
  const parsed = mimeTypeOf(contentType);
  const type = parsed?.essence ?? contentType.toLowerCase();
  if (type.startsWith("multipart/") && fileName === undefined)
    throw badPart(number, "is a nested multipart. Send each file as a part of its own");
  return { name, fileName, type, charset: parsed?.params.get("charset") ?? undefined };
}
