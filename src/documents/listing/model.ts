// What a listing is asked for, and what it holds.
import { HttpError } from "../../http/error.js";

export const COLUMNS = ["name", "kind", "size", "modified"] as const;
export type Column = (typeof COLUMNS)[number];

const VIEWS = ["list", "grid"] as const;
export type View = (typeof VIEWS)[number];

const LONGEST_FILTER = 256;

export interface ListingQuery {
  readonly filter: string;
  readonly sort: Column;
  readonly order: "asc" | "desc";
  readonly page: number;
  /** Unless the visitor has chosen, the entries decide. */
  readonly view: View | undefined;
}

export interface Row {
  readonly name: string;
  readonly href: string;
  readonly kind: "file" | "folder";
  readonly type: string | null;
  readonly size: number | null;
  readonly modified: string;
}

/** One page of a folder, as `?format=json` gives it. */
export interface Listing {
  readonly path: string;
  readonly page: number;
  readonly pages: number;
  readonly total: number;
  readonly entries: readonly Row[];
}

const DEFAULTS: ListingQuery = { filter: "", sort: "name", order: "asc", page: 1, view: undefined };

function choice<T extends string>(query: URLSearchParams, name: string, valid: readonly T[]): T {
  const given = valid.find((word) => word === (query.get(name) || valid[0]));
  if (given === undefined) throw new HttpError(400, `"${name}" is one of: ${valid.join(", ")}.`);
  return given;
}

export function parseQuery(query: URLSearchParams): ListingQuery {
  const filter = query.get("filter") ?? "";
  const page = query.get("page") || "1";
  if (filter.length > LONGEST_FILTER)
    throw new HttpError(400, `"filter" takes at most ${LONGEST_FILTER} characters.`);
  if (!/^[1-9]\d{0,8}$/.test(page)) throw new HttpError(400, '"page" is a whole number, from 1.');
  return {
    filter,
    page: Number(page),
    sort: choice(query, "sort", COLUMNS),
    order: choice(query, "order", ["asc", "desc"]),
    // A handler that calls `indexDir` may have a `view` of its own.
    view: VIEWS.find((view) => view === query.get("view")),
  };
}

/** The parameters that differ from their defaults. */
export function parametersOf(query: ListingQuery): [name: string, value: string][] {
  return Object.entries(query)
    .filter(([name, value]) => value !== DEFAULTS[name as keyof ListingQuery])
    .map(([name, value]) => [name, String(value)]);
}

export const linkTo = (query: ListingQuery): string => `?${new URLSearchParams(parametersOf(query))}`;
