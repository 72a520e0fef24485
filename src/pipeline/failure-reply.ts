import { guardsFor, locate } from "../documents/gate.js";
import { HttpError } from "../http/error.js";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import type { Reply } from "../http/reply.js";
import type { ServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { errorReply } from "./error-reply.js";

/** The file at `path`, if it could be served, and the visitor has passed its guards on the way to the error. */
function pageAt(request: ServerRequest, path: string): string | undefined {
  const found = locate(request, path);
  if (typeof found === "string" || !found.stats.isFile()) return undefined;
  const passed = guardsFor(request.site, path, found).length === 0 || request.identity !== undefined;
  return passed ? found.real : undefined;
}

/** `errorReply`, with the folder's own page for a 404. It is looked up each time, since a build may replace it. */
export function failureReply(request: ServerRequest, thrown: unknown): Maybe<Reply> {
  const path = request.app.config.notFoundPage;
  if (path === undefined || !(thrown instanceof HttpError) || thrown.status !== 404)
    return errorReply(request, thrown);
  const file = attempt(
    () => withDisk(() => pageAt(request, path)),
    () => undefined,
  );
  return andThen(file, (page) => errorReply(request, thrown, page));
}
