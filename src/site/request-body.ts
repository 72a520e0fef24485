import { Readable } from "node:stream";
import { HttpError } from "../http/error.js";
import { formatSize } from "../text/units.js";

/** A request's body as a transport offers it. Nothing is read, and no `100 Continue` sent, until it is opened. */
export type BodySource = () => Readable;

export function tooLarge(limit: number): HttpError {
  return new HttpError(413, `The request's body is larger than the limit of ${formatSize(limit)}.`);
}

export const cutShort = (): HttpError => new HttpError(400, "The request's body was cut short.");

/** A stream of the body under its limits. Ending it early leaves the connection able to carry the reply. */
export function limitedBody(
  open: BodySource,
  limit: number,
  idleTimeout: number,
  stalled: () => void,
): Readable {
  let source: Readable | undefined;
  let received = 0;
  let timer: NodeJS.Timeout | undefined;

  const onData = (chunk: Buffer): void => {
    clearTimeout(timer);
    received += chunk.length;
    if (received > limit) body.destroy(tooLarge(limit));
    else if (!body.push(chunk)) source?.pause();
  };
  const onEnd = (): void => {
    clearTimeout(timer);
    body.push(null);
  };
  const onClose = (): void => {
    if (!source?.readableEnded) body.destroy(cutShort());
  };
  const onIdle = (): void => {
    stalled();
    body.destroy(new HttpError(408, "The request's body stopped arriving."));
  };

  const body = new Readable({
    read() {
      source ??= open().on("data", onData).on("end", onEnd).on("close", onClose);
      if (source.destroyed) return onClose();
      clearTimeout(timer);
      timer = setTimeout(onIdle, idleTimeout);
      source.resume();
    },
    destroy(error, done) {
      clearTimeout(timer);
      source?.off("data", onData).off("end", onEnd).off("close", onClose).pause();
      done(error);
    },
  });
  // A handler that piped the body and listens for no error must not bring the worker down.
  return body.on("error", () => {});
}

/** A body that has been read whole, for another reader with a limit of its own. */
export function replayedBody(bytes: Promise<Buffer>, limit: number): Readable {
  async function* chunks(): AsyncGenerator<Buffer> {
    const whole = await bytes;
    if (whole.length > limit) throw tooLarge(limit);
    if (whole.length > 0) yield whole;
  }
  return Readable.from(chunks(), { objectMode: false }).on("error", () => {});
}
