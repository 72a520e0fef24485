// A handler that declined a folder's URL may still refuse a file in it, or answer in its place.
import { type Body, discard } from "../../http/body.js";
import { HttpError } from "../../http/error.js";
import type { Mount } from "../../site/model.js";
import { ClientGone, type ServerRequest } from "../../site/server-request.js";

async function declines(visitor: ServerRequest, mount: Mount, path: string): Promise<boolean> {
  const { signal, identity, site } = visitor;
  signal.throwIfAborted();
  // With no parent it ends by itself, and what the handler defers does not pile up until the zip is whole.
  const request = Object.assign(visitor.about(path), { parent: undefined, identity, current: mount });
  request.route = site.routes.longest(path);
  const abort = (): void => request.abort(signal.reason);
  signal.addEventListener("abort", abort);
  try {
    if (mount.timeout) request.setTimeout(mount.timeout);
    const answer: unknown = await request.unlessAborted(Promise.resolve(mount.handler(request)));
    if (answer === undefined) return true;
    discard(((answer as { body?: unknown } | null)?.body ?? answer ?? "") as Body);
    request.abort(new ClientGone());
    return false;
  } catch (error) {
    if (error instanceof HttpError && error.status < 500) return false;
    throw error;
  } finally {
    signal.removeEventListener("abort", abort);
    request.release();
  }
}

/** Whether this visitor's GET of a path would get past the handlers that stand before the files. */
export async function reachesFiles(visitor: ServerRequest, path: string): Promise<boolean> {
  for (const mount of visitor.site.routes.longest(path)?.mounts ?? []) {
    if (mount.servesFiles) return true;
    if (mount.takes ? mount.takes(path, "GET") : !(await declines(visitor, mount, path))) return false;
    if (mount.takes && mount.tree) return true;
  }
  return false;
}
