// The grammar of `If` (RFC 4918 §10.4.2).
import { HttpError } from "plexus-server";

const MOST_LISTS = 256;
const TOKEN = /\s*(?:([()])|(not)|<([^\s<>]+)>|\[\s*((?:W\/)?"[^"]*"|[^\s"\]]+)\s*\])/giy;

export interface Condition {
  readonly not: boolean;
  readonly kind: "token" | "etag";
  readonly value: string;
}

/** It holds if all its conditions do. Without a `resource` it is about the request's own. */
export interface ConditionList {
  readonly resource: string | undefined;
  readonly conditions: readonly Condition[];
}

export function parseIf(header: string): ConditionList[] {
  const malformed = (): HttpError => new HttpError(400, "The If header cannot be read.");
  const lists: ConditionList[] = [];
  let resource: string | undefined;
  let conditions: Condition[] | undefined;
  let not = false;
  /** How far the header has been read at the end of a list. */
  let whole = 0;
  for (const { 0: text, 1: bracket, 2: negation, 3: url, 4: etag, index } of header.matchAll(TOKEN)) {
    if (!conditions) {
      if (bracket === "(") conditions = [];
      else if (url && index === whole) resource = url;
      else throw malformed();
    } else if (url ?? etag) {
      conditions.push({ not, kind: url ? "token" : "etag", value: url ?? etag ?? "" });
      not = false;
    } else if (negation && !not) not = true;
    else if (bracket === ")" && conditions.length > 0 && !not) {
      lists.push({ resource, conditions });
      conditions = undefined;
      whole = index + text.length;
    } else throw malformed();
  }
  if (lists.length === 0 || header.slice(whole).trim() !== "") throw malformed();
  if (lists.length > MOST_LISTS) throw new HttpError(400, `The If header has more than ${MOST_LISTS} lists.`);
  return lists;
}
