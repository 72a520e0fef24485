import { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";
import { spool } from "../common/spool.js";

export interface Input {
  readonly stream: Readable;
  readonly length: number;
}

const FORM = /^(?:application\/x-www-form-urlencoded|multipart\/form-data)/i;
const LARGEST_HELD_FORM = 1024 * 1024;

/**
 * A request's body, and the length that PHP must be told first. One that declares none goes to disk. A form is
 * taken whole, since PHP would run the script with whatever part of it had come, and waits for all of it anyway.
 */
export async function inputOf(request: HttpRequest): Promise<Input> {
  const { "content-length": declared, "content-type": type = "" } = request.headers;
  if (declared === undefined) {
    const { file, length } = await spool(request.stream());
    const stream = file.createReadStream();
    request.defer(() => stream.destroy());
    return { stream, length };
  }
  const length = Number(declared);
  const isHeld = length <= LARGEST_HELD_FORM && FORM.test(type);
  return { stream: isHeld ? Readable.from([await request.bytes()]) : request.stream(), length };
}
