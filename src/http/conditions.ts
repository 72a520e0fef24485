import { parseDate } from "./dates.js";
import { type Fields, fieldValue } from "./fields.js";
import type { RequestFields } from "./request.js";

export interface Validators {
  readonly etag: string | undefined;
  /** Seconds since the epoch. */
  readonly modified: number | undefined;
}

export function validatorsOf(fields: Fields): Validators {
  return { etag: fieldValue(fields, "etag"), modified: parseDate(fieldValue(fields, "last-modified")) };
}

const opaque = (tag: string): string => (tag.startsWith("W/") ? tag.slice(2) : tag);

/** RFC 9110 §8.8.3.2. */
const strongMatch = (a: string, b: string | undefined): boolean => a === b && !a.startsWith("W/");
const weakMatch = (a: string, b: string | undefined): boolean => b !== undefined && opaque(a) === opaque(b);

/** A comma may stand inside a tag, so the list cannot simply be split. */
function entityTags(list: string): string[] {
  return list.match(/(?:W\/)?"[^"]*"/g) ?? [];
}

/** RFC 9110 §13.1.1, else §13.1.4: whether this is still the version that the client means. */
function isExpectedVersion(headers: RequestFields, current: Validators): boolean {
  const tags = headers["if-match"];
  if (tags !== undefined)
    return tags === "*" || entityTags(tags).some((tag) => strongMatch(tag, current.etag));
  const since = parseDate(headers["if-unmodified-since"]);
  return since === undefined || current.modified === undefined || current.modified <= since;
}

/** RFC 9110 §13.1.2, else §13.1.3: whether the client has this version already. */
function isHeldVersion(headers: RequestFields, current: Validators): boolean {
  const tags = headers["if-none-match"];
  if (tags !== undefined) return tags === "*" || entityTags(tags).some((tag) => weakMatch(tag, current.etag));
  const since = parseDate(headers["if-modified-since"]);
  return since !== undefined && current.modified !== undefined && current.modified <= since;
}

/** RFC 9110 §13.2.2, for GET and HEAD: the status that replaces the reply, if one does. */
export function failedPrecondition(headers: RequestFields, current: Validators): 304 | 412 | undefined {
  if (!isExpectedVersion(headers, current)) return 412;
  return isHeldVersion(headers, current) ? 304 : undefined;
}

/** RFC 9110 §13.1.5: a date must match exactly, and a tag strongly. */
export function ifRangeHolds(condition: string | undefined, current: Validators): boolean {
  if (condition === undefined) return true;
  const date = parseDate(condition);
  return date === undefined ? strongMatch(condition, current.etag) : date === current.modified;
}

/** A tag for another form of the same content. */
export function derivedTag(etag: string, form: string): string {
  return `${etag.slice(0, -1)}-${form}"`;
}
