import { HttpError, type HttpRequest } from "plexus-server";
import { MULTIPART, mediaTypeOf, readWhole, refuseEncoded, URL_ENCODED } from "../form-data/body.js";
import { fieldsJson, parseUrlEncoded, type TextLimits, tooMuchText } from "../form-data/fields.js";
import { readMultipart } from "../form-data/multipart.js";
import { jsonOnOneLine } from "./json.js";
import type { SavedFile, Uploads } from "./uploads.js";

export function isJsonPost(request: HttpRequest): boolean {
  return /^application\/(?:[^/]+\+)?json$/.test(mediaTypeOf(request));
}

interface Post {
  /** The JSON of one object. */
  readonly fields: string;
  readonly files: readonly SavedFile[];
}

/** Reads a post, and saves its files to `uploads`. */
export async function readPost(request: HttpRequest, limits: TextLimits, uploads: Uploads): Promise<Post> {
  const { maxFields, maxTextSize } = limits;
  const contentType = request.headers["content-type"] ?? "";
  const readText = (): Promise<Buffer> => readWhole(request, maxTextSize, tooMuchText);
  refuseEncoded(request);
  if (isJsonPost(request)) return { fields: jsonOnOneLine(await readText(), maxFields), files: [] };
  switch (mediaTypeOf(request)) {
    case URL_ENCODED: {
      const pairs = parseUrlEncoded(await readText(), maxFields, contentType);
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
