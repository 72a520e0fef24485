import type { ResolvedFile } from "../../site/resolved-file.js";
import type { ServerRequest } from "../../site/server-request.js";

/** A handler that calls `retrieve` itself has judged one path, and so gets no zip of all below it. */
export function offersZip({ current, path, method }: ServerRequest, { tree }: ResolvedFile): boolean {
  return tree.options.zip === true && (current?.servesFiles || current?.takes?.(path, method) === false);
}
