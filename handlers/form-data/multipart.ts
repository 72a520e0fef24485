import type { Readable } from "node:stream";
import { HttpError } from "plexus-server";
import { decodeField, decodePairs, formCharsetOf, mimeTypeOf, type RawPair } from "./charset.js";
import { type TextLimits, tooManyFields, tooMuchText } from "./fields.js";
import { type PartHead, readPartHead } from "./part-head.js";
import { type Part, splitParts } from "./parts.js";

/** What the visitor says of a file. */
export interface FileLabel {
  readonly field: string;
  readonly name: string;
  readonly type: string;
}

/** Gives nothing for a file that has neither a name nor content. */
type SaveFile<T> = (content: Part["content"], isNamed: boolean) => Promise<T | undefined>;

/** Some clients send a file's whole path. */
function baseName(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
  return name === "." || name === ".." ? "" : name;
}

function labelOf({ name, fileName, type }: PartHead, charset: string | undefined): FileLabel {
  return {
    field: decodeField(name, charset, "A field's name"),
    name: fileName ? baseName(decodeField(fileName, charset, "A file's name")) : "",
    type,
  };
}

/** Hands each file of a multipart body to `save` as it arrives. Text is decoded at the end, as `_charset_` may come last. */
export async function readMultipart<T extends object>(
  body: Readable,
  contentType: string,
  { maxFields, maxTextSize }: TextLimits,
  save: SaveFile<T>,
): Promise<{ pairs: [string, string][]; files: (FileLabel & T)[] }> {
  const boundary = mimeTypeOf(contentType)?.params.get("boundary");
  if (!boundary) throw new HttpError(400, "The multipart Content-Type has no usable boundary.");
  const pairs: RawPair[] = [];
  const files: [PartHead, T][] = [];
  let textSize = 0;

  function counted(bytes: string): string {
    textSize += bytes.length;
    if (textSize > maxTextSize) throw tooMuchText(maxTextSize);
    return bytes;
  }

  // A refusal leaves the body open, since destroying it could take the connection with it.
  for await (const part of splitParts(body.iterator({ destroyOnReturn: false }), boundary)) {
    if (part.number > maxFields) throw tooManyFields(maxFields);
    const head = readPartHead(part);
    const { name, fileName, type } = head;
    counted(name.bytes);
    if (fileName || type === "application/octet-stream") {
      const saved = await save(part.content, Boolean(fileName?.bytes));
      if (saved) files.push([head, saved]);
    } else {
      let bytes = "";
      for await (const chunk of part.content) bytes += counted(chunk.toString("latin1"));
      pairs.push([
        name,
        { bytes, charset: head.charset ?? (type.startsWith("text/") ? undefined : "utf-8") },
      ]);
    }
  }
  const charset = formCharsetOf(pairs, contentType);
  return {
    pairs: decodePairs(pairs, charset),
    files: files.map(([head, saved]) => ({ ...labelOf(head, charset), ...saved })),
  };
}
