import type { HttpRequest } from "../http/request.js";
import { asServerRequest } from "../site/server-request.js";
import { treeAt } from "./gate.js";

/** Whether the mount that holds a path lets visitors learn the names in its folders. */
export function isListed(visitor: HttpRequest, path: string): boolean {
  return treeAt(asServerRequest(visitor), path)?.options.listing ?? false;
}
