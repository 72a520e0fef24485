import { HttpError } from "../../http/error.js";
import { encodePath } from "../../http/path.js";
import { applyRules, type Rule } from "../../site/rules.js";
import type { ServerRequest } from "../../site/server-request.js";

/** The path that answers for this one, or `undefined` if the rules redirect or refuse it. */
function destinationOf(rules: readonly Rule[], path: string): string | undefined {
  try {
    const { redirect, locations } = applyRules(rules, {
      path,
      encodedPath: encodePath(path),
      queryString: "",
    });
    return redirect ? undefined : locations.at(-1)?.path;
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

/**
 * The path by which a listing links to its folder, or to `name` in it. That is their own, unless the rules would
 * send it elsewhere, as a rewrite from `/*` to `/site/*` does, while the path that was asked for leads there.
 */
export function linkPath({ ruling, site }: ServerRequest, folder: string, name = ""): string {
  const own = folder + name;
  const asked = ruling?.locations[0]?.path;
  if (asked === undefined || asked === folder || !asked.endsWith("/")) return own;
  const leadsThere = (path: string): boolean => destinationOf(site.rules, path) === own;
  return !leadsThere(own) && leadsThere(asked + name) ? asked + name : own;
}
