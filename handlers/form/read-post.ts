import { HttpError, type HttpRequest } from "plexus-server";
import { fieldsJson, parseUrlEncoded, type TextLimits, tooMuchText } from "../form-data/fields.js";
import { readMultipart } from "../form-data/multipart.js";
import { jsonOnOneLine } from "./json.js";
import type { SavedFile, Uploads } from "./uploads.js";

const URL_ENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data";

function mediaType(request: HttpRequest): string {
  const [type = ""] = (request.headers["content-type"] ?? "").split(";", 1);
  return type.trim().toLowerCase();
}

export function isJsonPost(request: HttpRequest): boolean {
  return /^application\/(?:[^/]+\+)?json$/.test(mediaType(request));
}

async function readText(request: HttpRequest, limit: number): Promise<Buffer> {
  if (Number(request.headers["content-length"]) > limit) throw tooMuchText(limit);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.stream().iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > limit) throw tooMuchText(limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export interface Post {
  /** The JSON of one object. */
  readonly fields: string;
  readonly files: readonly SavedFile[];
}

/** Reads a post, and saves its files to `uploads`. */
export async function readPost(request: HttpRequest, limits: TextLimits, uploads: Uploads): Promise<Post> {
  const { maxFields, maxTextSize } = limits;
  const { "content-type": contentType = "", "content-encoding": encoding = "identity" } = request.headers;
  if (encoding.toLowerCase() !== "identity") {
    throw new HttpError(415, "This form takes no compressed body.", {
      headers: { "accept-encoding": "identity" },
    });
  }
  if (isJsonPost(request))
    return { fields: jsonOnOneLine(await readText(request, maxTextSize), maxFields), files: [] };
  switch (mediaType(request)) {
    case URL_ENCODED: {
      const pairs = parseUrlEncoded(await readText(request, maxTextSize), maxFields, contentType);
      return { fields: fieldsJson(pairs), files: [] };
    }
    case MULTIPART: {
      const save = uploads.save.bind(uploads);
      const { pairs, files } = await readMultipart(request.stream(), contentType, limits, save);
      return { fields: fieldsJson(pairs), files };
    }
    default: {
      const accept = `${URL_ENCODED}, ${MULTIPART}, application/json`;
      throw new HttpError(415, `The Content-Type must be one of ${accept}.`, { headers: { accept } });
    }
  }
}
