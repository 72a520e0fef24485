// What a visitor is told when a program or a FastCGI backend gives no reply. Only the log sees the cause.
import { HttpError } from "plexus-server";

export function programFailed(name: string, fault: string): HttpError {
  return new HttpError(502, "The program behind this page failed.", { cause: `${name} ${fault}` });
}

export function programBusy(cause: string): HttpError {
  return new HttpError(503, "The server is busy. Try again shortly.", {
    headers: { "retry-after": 5 },
    cause,
  });
}

export function programTooSlow(cause: string): HttpError {
  return new HttpError(504, "The program behind this page took too long.", { cause });
}
