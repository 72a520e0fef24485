// What the system pages share: HTML or JSON, a refresh, and a reply that is never cached.
import { type Html, HttpError, type HttpRequest, html, page, Reply } from "plexus-server";

export const NO_STORE = { "cache-control": "no-store" };

const LONGEST_REFRESH = 3600;
const OFFERED_REFRESH = 5;
const STYLE = "header h1{flex:auto;margin:0}@media(max-width:36rem){table,th{font-size:.8125rem}}";

/** A query parameter that must be one of `choices`, of which the first is the default. */
export function choice<T extends string>(
  request: HttpRequest,
  name: string,
  choices: readonly [T, ...T[]],
): T {
  const value = request.query.get(name) || choices[0];
  const chosen = choices.find((each) => each === value);
  if (chosen === undefined) throw new HttpError(400, `${name} must be one of ${choices.join(", ")}.`);
  return chosen;
}

export function wantsJson(request: HttpRequest): boolean {
  return choice(request, "format", ["html", "json"]) === "json";
}

/** A link to this page with some of its parameters changed, or with `undefined` removed. */
export function linkWith(request: HttpRequest, changes: Record<string, string | undefined>): string {
  const query = new URLSearchParams(request.query);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) query.delete(name);
    else query.set(name, value);
  }
  return `?${query}`;
}

function refreshSeconds(request: HttpRequest): number {
  const value = request.query.get("refresh") || "0";
  if (/^\d{1,4}$/.test(value) && Number(value) <= LONGEST_REFRESH) return Number(value);
  throw new HttpError(400, `refresh must be a number of seconds, up to ${LONGEST_REFRESH}.`);
}

export interface SystemPage {
  title: string;
  /** What `?format=json` answers. */
  data: object;
  body(): Html;
  style?: string;
}

export function systemPage(request: HttpRequest, { title, data, body, style = "" }: SystemPage): Reply {
  if (wantsJson(request)) return Reply.json(data, { headers: NO_STORE });
  const seconds = refreshSeconds(request);
  const toggle = linkWith(request, { refresh: seconds > 0 ? undefined : String(OFFERED_REFRESH) });
  const document = page({
    title,
    head: html`${seconds > 0 && html`<meta http-equiv="refresh" content="${seconds}">`}
<style>${html.raw(STYLE + style)}</style>`,
    body: html`<header class="row"><h1>${title}</h1>
<a href="${toggle}">${seconds > 0 ? "Stop refreshing" : "Keep refreshing"}</a>
<a href="${linkWith(request, { format: "json", refresh: undefined })}">JSON</a></header>
${body()}`,
  });
  return new Reply(document, { headers: NO_STORE });
}

/** Writes a length of time by its two largest units: `3 d 4 h`, `12 min 5 s`. */
export function formatSpan(seconds: number): string {
  const whole = Math.max(0, Math.floor(seconds));
  const [days, hours, minutes] = [whole / 86_400, (whole / 3600) % 24, (whole / 60) % 60].map(Math.floor);
  if (days) return `${days} d ${hours} h`;
  if (hours) return `${hours} h ${minutes} min`;
  return minutes ? `${minutes} min ${whole % 60} s` : `${whole} s`;
}
