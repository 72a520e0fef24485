import type { Maybe } from "../http/maybe.js";
import type { RequestHead } from "../http/request.js";

/**
 * Gives the name of the user who sent a request, or fails with an `HttpError`: 401 with the challenges,
 * 400 for broken credentials, 500 or 503 if nobody can be checked. It may be asked about one head many times.
 */
export type Authenticator = (head: RequestHead) => Maybe<string>;
