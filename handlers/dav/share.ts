import { HttpError, type HttpRequest } from "plexus-server";
import { askedFor, type Place, type WriteGate } from "../../src/internal.js";
import { finderPlace, isFinderFile } from "./finder.js";

/** One `dav` mount. */
export interface Share {
  readonly gate: WriteGate;
  readonly addOnly: boolean;
  /** The value of `Allow`. */
  readonly allow: string;
}

export const notFound = (): HttpError => new HttpError(404, "There is nothing at this address.");

export const notListed = (): HttpError =>
  new HttpError(403, 'Folders are not listed here: "listing" is off.');

export const notAllowed = ({ allow }: Share, reason: string): HttpError =>
  new HttpError(405, reason, { headers: { allow } });

/** The place that this visitor may write to at a URL path. */
export function placeAt(request: HttpRequest, share: Share, path = request.path): Promise<Place> {
  return isFinderFile(path) ? finderPlace(request, share, path) : share.gate.place(request, path);
}

/** The same for the request's own path, where something must lie. */
export async function existingPlace(request: HttpRequest, share: Share): Promise<Place> {
  const place = await placeAt(request, share).catch((error) => {
    throw error instanceof HttpError && error.status === 409 ? notFound() : error;
  });
  if (!place.stats || (place.stats.isFile() && request.path.endsWith("/"))) throw notFound();
  return place;
}

/** The URL by which the client knows the resource, whatever rules have made of it. */
export function hrefOf(request: HttpRequest, isFolder: boolean): string {
  const [path = ""] = askedFor(request).split("?", 1);
  return isFolder ? path.replace(/\/?$/, "/") : path;
}

/** RFC 4918 §10.2: infinity unless given. */
export function depthOf<Depth extends string>(request: HttpRequest, ...allowed: Depth[]): Depth {
  const given = request.headers.depth?.toLowerCase() ?? "infinity";
  const depth = allowed.find((each) => each === given);
  if (depth === undefined) throw new HttpError(400, `The Depth must be ${allowed.join(" or ")} here.`);
  return depth;
}
