import type { Maybe } from "../http/maybe.js";
import type { HttpRequest } from "../http/request.js";
import { asServerRequest } from "../site/server-request.js";
import { withDisk } from "../system/files/disk.js";
import { treeAt } from "./gate.js";
import { resourceAt } from "./retrieve.js";

/** The path by which a site links to a file: its folder's for an index file, and with `cleanUrls`, without `.html`. */
export function usualPath(visitor: HttpRequest, path: string): Maybe<string> {
  const request = asServerRequest(visitor);
  const tree = treeAt(request, path);
  const folder = path.slice(0, path.lastIndexOf("/") + 1);
  const shorter: string[] = [];
  if (tree?.options.index.includes(path.slice(folder.length))) shorter.push(folder);
  if (tree?.options.cleanUrls && path.endsWith(".html")) shorter.push(path.slice(0, -".html".length));
  // Another file, or a handler, may have the shorter path.
  const leadsThere = (other: string): boolean => {
    const resource = treeAt(request, other) === tree ? resourceAt(request, other) : "missing";
    return (
      typeof resource !== "string" && resource.path === (resource.kind === "packed" ? `${path}.gz` : path)
    );
  };
  return shorter.length === 0 ? path : withDisk(() => shorter.find(leadsThere) ?? path);
}
