// A request's body on its way to the backend, where a request occupies a child process from its first byte on.
import { Readable } from "node:stream";
import type { HttpRequest } from "plexus-server";
import { spool } from "../common/spool.js";

export interface Input {
  readonly stream: Readable;
  /** PHP must be told it first. */
  readonly length: number;
}

const FORM = /^(?:application\/x-www-form-urlencoded|multipart\/form-data)/i;
const MOST_IN_MEMORY = 256 * 1024;

async function receiveWhole(request: HttpRequest, declared: number | undefined): Promise<Input> {
  if (declared !== undefined && declared <= MOST_IN_MEMORY)
    return { stream: Readable.from([await request.bytes()]), length: declared };
  const { file, length } = await spool(request.stream());
  const stream = file.createReadStream();
  request.defer(() => stream.destroy());
  return { stream, length };
}

/** Lets one body at a time stream, and receives the others whole, so that slow visitors cannot take all the children. */
export class Uploads {
  #streaming: Readable | undefined;

  /** A form never streams: PHP waits for all of it anyway, and would run the script with a part if it were cut. */
  async inputOf(request: HttpRequest): Promise<Input> {
    const { "content-length": declared, "content-type": type = "" } = request.headers;
    if (declared === undefined) return receiveWhole(request, undefined);
    const length = Number(declared);
    if (this.#streaming?.readable || FORM.test(type)) return receiveWhole(request, length);
    const stream = request.stream();
    this.#streaming = stream;
    request.defer(() => {
      if (this.#streaming === stream) this.#streaming = undefined;
    });
    return { stream, length };
  }
}
