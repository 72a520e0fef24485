import { HttpError, reasonPhrase } from "../http/error.js";
import { varyWith } from "../http/fields.js";
import { type Html, html } from "../http/html.js";
import { prefersJson } from "../http/negotiation.js";
import { page } from "../http/page.js";
import { Reply } from "../http/reply.js";
import { ClientGone, type ServerRequest } from "../site/server-request.js";
import { fileCache } from "../system/files/file-cache.js";
import { decodeText } from "../text/decode.js";
import { reasonOf, transientCode } from "../text/errors.js";
import { withRouteFields } from "./filters.js";

/** Stands for the reply to a client that has left. It is logged and never sent. */
export const NO_REPLY = new Reply(null, { status: 499 });

const readPage = fileCache((bytes) => html.raw(decodeText(bytes, { markup: true })), { fileSize: 2 ** 20 });

function ownPage({ app }: ServerRequest, file: string | undefined): Html | undefined {
  try {
    return file === undefined ? undefined : readPage(file);
  } catch (error) {
    app.runtime.log.error(`cannot read the error page ${file}: ${reasonOf(error)}`);
    return undefined;
  }
}

function standardPage({ status, message }: HttpError): Html {
  const title = `${status} ${reasonPhrase(status)}`;
  const detail = message !== reasonPhrase(status) && html`<p>${message}</p>\n`;
  return page({ title, body: html`<h1>${title}</h1>\n${detail}<p><a href="/">Go to the front page</a></p>` });
}

function toHttpError(error: unknown): HttpError {
  if (error instanceof HttpError && error.status !== 500) return error;
  const code = transientCode(error);
  const headers = { "retry-after": 1 };
  if (code === "EMFILE" || code === "ENFILE") {
    const cause = "out of file descriptors: raise the limit (ulimit -n), or lower limits.connections";
    return new HttpError(503, "The server is too busy.", { headers, cause });
  }
  if (code) return new HttpError(503, "The server cannot do this at the moment.", { headers, cause: error });
  if (error instanceof HttpError) return error;
  return new HttpError(500, "Something went wrong on the server.", { cause: error ?? String(error) });
}

/** What the visitor may know of a failure. What the server is to blame for is logged. */
function publicError(request: ServerRequest, thrown: unknown): HttpError {
  const error = toHttpError(thrown);
  const { status, cause } = error;
  if (status >= 500 && cause !== undefined) {
    request.app.runtime.log.error(`${request.method} ${request.target}: ${status}`, cause);
  }
  return error;
}

/** The one error exit: a page, or JSON for a client that asks. `pageFile` stands in for `errorPages`. */
export function errorReply(request: ServerRequest, thrown: unknown, pageFile?: string): Reply {
  if (thrown instanceof ClientGone) return NO_REPLY;
  const error = publicError(request, thrown);
  const { status, message } = error;
  const init = { status, headers: { ...error.headers, vary: varyWith(error.headers, "Accept") } };
  const reply =
    prefersJson(request.headers) || request.query.get("format") === "json"
      ? Reply.json({ status, error: reasonPhrase(status), message }, init)
      : new Reply(ownPage(request, pageFile ?? request.site.errorPages[status]) ?? standardPage(error), init);
  return withRouteFields(request, reply);
}
