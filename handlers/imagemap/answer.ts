import { type Html, HttpError, type HttpRequest, html, page, Reply } from "plexus-server";
import type { ImageMap, Link, Target } from "./map.js";

function mapUrl(request: HttpRequest): URL {
  return new URL(request.url.origin + request.encodedPath);
}

function refererUrl({ headers: { referer = "" } }: HttpRequest): URL | undefined {
  return /^https?:\/\//i.test(referer) && URL.canParse(referer) ? new URL(referer) : undefined;
}

function resolve(target: Target | undefined, base: URL, request: HttpRequest): URL {
  if (typeof target === "object") {
    // A base such as `mailto:` has nothing for a relative URL to start from.
    return new URL(target.url, URL.canParse(target.url, base.href) ? base : mapUrl(request));
  }
  if (target === "referer") return refererUrl(request) ?? resolve({ url: "./" }, base, request);
  return mapUrl(request);
}

/** A place on this site is given as a path, which stays right behind a proxy. */
function locate({ target, base }: Link, request: HttpRequest): string {
  const here = mapUrl(request);
  const url = resolve(target, resolve(base, here, request), request);
  const path = url.href.slice(here.origin.length);
  return url.href.startsWith(`${here.origin}/`) && !path.startsWith("//") ? path : url.href;
}

/** `file` is the map's, for the log. */
export function follow(link: Link, request: HttpRequest, file: string): Reply {
  if (link.target === "nocontent") return new Reply(null, { status: 204 });
  if (link.target !== "error") return Reply.redirect(locate(link, request));
  throw new HttpError(500, undefined, { cause: `${file}:${link.line}: the click's target is "error"` });
}

/** The map's links as a page, for a visitor who has no picture to click. */
export function menu(map: ImageMap, request: HttpRequest): Html {
  const items = new Set<string>();
  for (const link of [...map.areas, map.onMiss, map.onNoClick]) {
    if (!link || (typeof link.target === "string" && link.target !== "referer")) continue;
    const label = link.label || (link.target === "referer" ? "Back" : link.target.url);
    items.add(html`<li><a href="${locate(link, request)}">${label}</a></li>\n`.toString());
  }
  const title = map.title ?? `Menu for ${request.path}`;
  const links =
    items.size > 0 ? html`<ul>\n${[...items].map(html.raw)}</ul>` : html`<p>This map has no links.</p>`;
  return page({ title, body: html`<h1 class="name">${title}</h1>\n${links}` });
}
