import { HttpError, type HttpRequest, splitQuery } from "plexus-server";

/** What a visitor asked for. */
export interface Query {
  readonly text: string;
  /** Whether `text` is words to find in any order. If so, `regex` and the three flags have no part. */
  readonly words: boolean;
  readonly regex: boolean;
  readonly ignoreCase: boolean;
  readonly invert: boolean;
  readonly paragraphs: boolean;
  /** Files on a page. */
  readonly limit: number;
  readonly page: number;
  readonly json: boolean;
}

export const PARAMETERS: readonly string[] = ["q", "match", "flags", "regex", "limit", "page", "format"];
export const DEFAULT_LIMIT = 20;
export const LONGEST_QUERY = 500;
const LARGEST_LIMIT = 10_000;

function wholeNumber(parameters: URLSearchParams, name: string, fallback: number): number {
  const value = parameters.get(name);
  if (!value) return fallback;
  if (/^\d{1,9}$/.test(value) && Number(value) > 0) return Number(value);
  throw new HttpError(400, `${name} must be a whole number from 1 up, with at most nine digits.`);
}

/** The words of a query in the old form, `?word+word`. */
export function oldStyleWords({ queryString }: HttpRequest): string | undefined {
  return queryString.includes("=") ? undefined : splitQuery(queryString).join(" ");
}

export function parseQuery(request: HttpRequest): Query {
  const { query } = request;
  // The form sends one `flags` for each box that is ticked, after an empty one.
  const flags = query.has("flags") ? query.getAll("flags").join("") : "i";
  if (/[^ivp]/.test(flags)) throw new HttpError(400, "flags takes only the letters i, v and p.");
  const regex = query.get("regex") ?? "";
  if (!/^(|0|1|false|true)$/.test(regex)) throw new HttpError(400, "regex must be 1 or 0.");
  const format = query.get("format") || "html";
  if (format !== "html" && format !== "json") throw new HttpError(400, "format must be html or json.");
  const asPattern = regex === "1" || regex === "true";
  // Flags are for lines, so a request that sets any asks for a phrase. So does JSON, unless it says otherwise.
  const usual = format === "html" && !query.has("flags") ? "words" : "phrase";
  const match = query.get("match") || (asPattern ? "regex" : usual);
  if (!/^(words|phrase|regex)$/.test(match))
    throw new HttpError(400, "match must be words, phrase or regex.");
  if (asPattern && match !== "regex") throw new HttpError(400, `regex=1 cannot go with match=${match}.`);
  const text = oldStyleWords(request) ?? query.get("q") ?? "";
  if (text.length > LONGEST_QUERY)
    throw new HttpError(400, `A search has at most ${LONGEST_QUERY} characters.`);
  if (/[\r\n]/.test(text)) throw new HttpError(400, "A search must be one line.");
  return {
    text: text.normalize(),
    words: match === "words",
    regex: match === "regex",
    ignoreCase: flags.includes("i"),
    invert: flags.includes("v"),
    paragraphs: flags.includes("p"),
    limit: Math.min(wholeNumber(query, "limit", DEFAULT_LIMIT), LARGEST_LIMIT),
    page: wholeNumber(query, "page", 1),
    json: format === "json",
  };
}

/** The query string that asks for another page of the same search. */
export function linkToPage(query: Query, page: number): string {
  const parameters = new URLSearchParams({ q: query.text });
  const flags = `${query.ignoreCase ? "i" : ""}${query.invert ? "v" : ""}${query.paragraphs ? "p" : ""}`;
  if (!query.words && flags !== "i") parameters.set("flags", flags);
  else if (!query.words && !query.regex) parameters.set("match", "phrase");
  if (query.regex) parameters.set("regex", "1");
  if (query.limit !== DEFAULT_LIMIT) parameters.set("limit", String(query.limit));
  if (page > 1) parameters.set("page", String(page));
  return `?${parameters}`;
}
