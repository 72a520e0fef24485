import { posix } from "node:path";
import { andThen, attempt, type Maybe } from "../http/maybe.js";
import { encodePath, foldName } from "../http/path.js";
import { isOutOfDescriptors } from "../text/errors.js";
import type { Guard, Identity, Mount, Site } from "./model.js";
import type { PrefixMap } from "./prefix-map.js";
import type { ServerRequest } from "./server-request.js";

/** What one guard said of one request. */
export type Verdict = { readonly identity: Identity | undefined } | { readonly refusal: unknown };

const NONE: readonly never[] = [];

/** The ways in which some upstream could read a folded path: `%2F` and `\` as slashes, and `;x` as a parameter. */
function readings(path: string): string[] {
  if (!/%2F|[\\;]/.test(path)) return [path];
  const slashed = [path, path.replaceAll("%2F", "/"), path.replace(/%2F|\\/g, "/")];
  return slashed
    .flatMap((reading) => [reading, reading.replace(/;[^/]*/g, "")])
    .flatMap((reading) => [reading.replace(/\/+/g, "/"), posix.normalize(reading)]);
}

/** All that is listed for the prefixes that match in any reading of the path, outermost first. */
export function listedAt<T>(byFoldedPrefix: PrefixMap<readonly T[]>, path: string): readonly T[] {
  if (byFoldedPrefix.isEmpty) return NONE;
  const lists: (readonly T[])[] = [];
  for (const reading of readings(foldName(path))) byFoldedPrefix.longest(reading, lists);
  return lists.length > 1 ? [...new Set(lists.flat() as T[])] : (lists[0] ?? NONE);
}

export const guardsAt = (site: Site, path: string): readonly Guard[] => listedAt(site.guards, path);

export const SCRIPT_RUNNERS: readonly unknown[] = ["cgi", "fastcgi"];

export const runsScripts = (mount: Mount | undefined): boolean => SCRIPT_RUNNERS.includes(mount?.name);

/** The request by which a guard judges another path. A file is only read, but a script gets the whole request. */
function subjectFor(request: ServerRequest, path: string): ServerRequest {
  const { current, queryString } = request;
  if (!runsScripts(current)) return request.about(path);
  const encodedPath = encodePath(path);
  const subject = request.derive(queryString === "" ? encodedPath : `${encodedPath}?${queryString}`, true);
  return Object.assign(subject, { path, encodedPath, queryString, current });
}

/** A guard function's name replaces the one before it. The type stays, since it tells that a password was checked. */
function latest(known: Identity | undefined, given: Identity | undefined): Identity | undefined {
  return known && given?.type === "Custom" ? { user: given.user, type: known.type } : (given ?? known);
}

/** Asks a guard once for each request, however many files the request touches. */
export function verdictOf(
  request: ServerRequest,
  guard: Guard,
  known: Identity | undefined,
  path: string,
): Maybe<Verdict> {
  const ask = (subject: ServerRequest): Maybe<Verdict> =>
    attempt<Verdict>(
      () => andThen(guard.check(subject, known), (identity) => ({ identity })),
      (refusal) => ({ refusal }),
    );
  if (guard.perPath && path !== request.path) return ask(subjectFor(request, path));
  request.verdicts ??= new Map();
  const verdict = request.verdicts.get(guard) ?? ask(request);
  request.verdicts.set(guard, verdict);
  return verdict;
}

function evaluate(
  request: ServerRequest,
  guards: readonly Guard[],
  path: string,
  index = 0,
  known?: Identity,
): Maybe<Verdict> {
  const guard = guards[index];
  if (!guard) {
    request.guarded ||= index > 0;
    return { identity: known };
  }
  return andThen(verdictOf(request, guard, known, path), (verdict) =>
    "refusal" in verdict
      ? verdict
      : evaluate(request, guards, path, index + 1, latest(known, verdict.identity)),
  );
}

/** Throws the first refusal among `guards`, and otherwise notes who the visitor is. */
export function authorize(
  request: ServerRequest,
  guards: readonly Guard[],
  path = request.path,
): Maybe<void> {
  return andThen(evaluate(request, guards, path), (verdict) => {
    if ("refusal" in verdict) throw verdict.refusal;
    request.identity = verdict.identity ?? request.identity;
  });
}

/** Throws if a guard ran out of descriptors, since a listing without what it guards would look whole. */
function passed(verdict: Verdict): boolean {
  if (!("refusal" in verdict)) return true;
  if (isOutOfDescriptors(verdict.refusal)) throw verdict.refusal;
  return false;
}

export function isAuthorized(request: ServerRequest, guards: readonly Guard[], path: string): Maybe<boolean> {
  return guards.length === 0 || andThen(evaluate(request, guards, path), passed);
}
