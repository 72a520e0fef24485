// Where a rule sends a request: a path or a URL, with places for what its pattern captured.

import { HttpError } from "../http/error.js";
import { escapeRawBytes } from "../http/path.js";
import { suggest } from "../text/nearest.js";
import { typedPath } from "./path-pattern.js";

export interface TargetTemplate {
  /** `https://example.org`, or "" for a path on the same site. No capture can change it. */
  readonly origin: string;
  /** The target for these captures, which are percent-encoded. The request's query follows the template's own. */
  expand(captures: readonly string[], queryString: string): string;
}

/** Text, or the index of a capture. */
type Part = string | number;

const PLACE = /\*|\$\d|\$<\w+>|[$:][A-Za-z_]\w*/g;
const ORIGIN = /^(?:[A-Za-z][A-Za-z0-9+.-]*:)?\/\/[^/?#*$]*/;
const DOT_SEGMENT = /[/\\](?:\.|%2e){1,2}(?:[/\\]|$)/i;

function unknownPlace(place: string, names: readonly string[]): Error {
  const known = names.map((name, index) => ({ "": `$${index + 1}`, "*": "*" })[name] ?? `:${name}`);
  const hint = known.length > 0 ? suggest(place, known) : "It captures nothing.";
  return new Error(`the pattern has no capture for ${place}. ${hint}`.trim());
}

/** Gives the function that splits each piece of one template in turn, since its stars count through them all. */
function splitter(names: readonly string[]): (text: string) => Part[] {
  let star = -1;
  const indexOf = (place: string): number => {
    if (place !== "*")
      return /^\$\d/.test(place) ? Number(place[1]) - 1 : names.indexOf(place.replace(/\W/g, ""));
    // Once they are used up, the last stands for each that follows.
    star = names.includes("*", star + 1) ? names.indexOf("*", star + 1) : star;
    return star;
  };
  const literal = (text: string): string => escapeRawBytes(typedPath(text));
  return (text) => {
    const parts: Part[] = [];
    let from = 0;
    for (const { 0: place, index: at } of text.matchAll(PLACE)) {
      const index = indexOf(place);
      if (names[index] === undefined) {
        if (place.startsWith(":") && /[A-Za-z0-9]/.test(text[at - 1] ?? "")) continue;
        throw unknownPlace(place, names);
      }
      parts.push(literal(text.slice(from, at)), index);
      from = at + place.length;
    }
    return [...parts, literal(text.slice(from))];
  };
}

function fill(
  parts: readonly Part[],
  captures: readonly string[],
  quote = (text: string): string => text,
): string {
  return parts.map((part) => (typeof part === "string" ? part : quote(captures[part] ?? ""))).join("");
}

/** What is plain text in a path would end a parameter in a query, or stand for a space. */
const asParameter = (text: string): string => text.replace(/[&+=;]/g, encodeURIComponent);

/** `names` are those of the pattern's captures. A template that ends in `?` drops the request's query. */
export function targetTemplate(template: string, names: readonly string[]): TargetTemplate {
  const origin = ORIGIN.exec(template)?.[0] ?? "";
  const [, path = "", query, fragment] =
    /^([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s.exec(template.slice(origin.length)) ?? [];
  const base = origin.startsWith("//") ? `http:${origin}` : origin;
  if (origin && (!URL.canParse(base) || /[./:@]$/.test(origin)))
    throw new Error("the host must be written out in full: a capture cannot be part of it");
  if (!origin && !/^[/*$:]/.test(path))
    throw new Error(`expected a path or a URL. Did you mean "/${template}"?`);
  if (DOT_SEGMENT.test(path)) throw new Error('write the path without "." and ".."');
  const [inPath = [], inQuery = [], inFragment = []] = [path, query ?? "", fragment ?? ""].map(
    splitter(names),
  );
  const { protocol, host } = URL.canParse(base) ? new URL(base) : { protocol: "", host: "" };
  const spelt = /^[\x21-\x7e]*$/.test(origin) ? origin : `${protocol}//${host}`;
  return {
    origin: spelt,
    expand(captures, queryString) {
      // One slash leads, whatever the captures hold: two, or a backslash, would name a host.
      const filled = fill(inPath, captures).replaceAll("\\", "%5C").replace(/^\/*/, "/");
      if (DOT_SEGMENT.test(filled))
        throw new HttpError(400, "Under this site's rules, the path would climb out of its folder.");
      const queries = [
        fill(inQuery, captures, asParameter).replace(/\?$/, ""),
        query?.endsWith("?") || query === "" ? "" : queryString,
      ];
      const joined = queries.filter(Boolean).join("&");
      return `${spelt}${filled}${joined && `?${joined}`}${fragment === undefined ? "" : `#${fill(inFragment, captures)}`}`;
    },
  };
}
