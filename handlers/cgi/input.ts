import type { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";
import { spool } from "../common/spool.js";

export interface Input {
  /** A stream, or the descriptor of a file. */
  readonly source?: Readable | number;
  readonly length?: number | undefined;
  /** Lets go of the file, once the script has its own descriptor. */
  close?(): Promise<void>;
}

/** RFC 3875 §4.2: a script is told its input's length, so a body that does not declare one goes to disk first. */
export async function inputFor(request: HttpRequest): Promise<Input> {
  const declared = request.headers["content-length"];
  if (!request.hasBody) return { length: declared === "0" ? 0 : undefined };
  if (declared !== undefined) return { source: request.stream(), length: Number(declared) };
  const { file, length } = await spool(request.stream());
  return { source: file.fd, length, close: () => file.close() };
}
