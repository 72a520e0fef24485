import type { Readable } from "node:stream";
import { Busboy, type BusboyInstance } from "@fastify/busboy";
import { HttpError } from "plexus-server";
import { fieldText, type TextLimits, tooManyFields, tooMuchText } from "./fields.js";
import type { FileLabel } from "./uploads.js";

const LONGEST_PART_HEAD = 4096;

type SaveFile = (label: FileLabel, content: AsyncIterable<Buffer>) => Promise<void>;

function broken(): HttpError {
  return new HttpError(400, "The multipart body is broken or cut short.");
}

/** Browsers write these three characters of a name as escapes, and leave a percent sign as it is. */
function unescapeName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

function createParser(contentType: string, maxFields: number): BusboyInstance {
  try {
    return new Busboy({
      headers: { "content-type": contentType },
      // Fields come as streams too, so that all their text counts against one limit while it arrives.
      isPartAFile: () => true,
      limits: { parts: maxFields, headerSize: LONGEST_PART_HEAD },
    });
  } catch {
    throw new HttpError(400, "The multipart Content-Type has no usable boundary.");
  }
}

/**
 * Gives the text fields of a multipart body, and hands each file to `save` as it arrives.
 * When it fails, no call of `save` is still running.
 */
export async function readMultipart(
  body: Readable,
  contentType: string,
  { maxFields, maxTextSize }: TextLimits,
  save: SaveFile,
): Promise<[string, string][]> {
  const parser = createParser(contentType, maxFields);
  const pairs: [string, string][] = [];
  const parts: Readable[] = [];
  let textSize = 0;
  let reading = Promise.resolve();

  function count(bytes: number): void {
    textSize += bytes;
    if (textSize > maxTextSize) throw tooMuchText(maxTextSize);
  }

  async function readPart(
    part: Readable,
    field: string | undefined,
    name: string | undefined,
    type: string,
  ): Promise<void> {
    if (field === undefined) throw new HttpError(400, "A part of the multipart body has no name.");
    count(Buffer.byteLength(field));
    if (name !== undefined || type === "application/octet-stream")
      return save({ field: unescapeName(field), name: unescapeName(name ?? ""), type }, part);
    const chunks: Buffer[] = [];
    for await (const chunk of part) {
      count(chunk.length);
      chunks.push(chunk);
    }
    pairs.push([unescapeName(field), fieldText(Buffer.concat(chunks))]);
  }

  try {
    await new Promise<void>((resolve, reject) => {
      parser.on("file", (field, part, name, _encoding, type) => {
        // A part that is cut short fails along with the parser, which reports it.
        part.on("error", () => {});
        parts.push(part);
        reading = reading.then(() => readPart(part, field, name, type));
        reading.catch(reject);
      });
      parser.on("partsLimit", () => reject(tooManyFields(maxFields)));
      parser.on("error", () => reject(broken()));
      parser.on("finish", resolve);
      body.on("error", reject).pipe(parser);
    });
    await reading;
    return pairs;
  } catch (error) {
    // The body is left open, since destroying it could take the connection, and the refusal, with it.
    body.unpipe(parser);
    parser.removeAllListeners("file");
    for (const part of parts) part.destroy();
    await reading.catch(() => {});
    throw error;
  }
}
