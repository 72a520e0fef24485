import { type Html, html } from "plexus-server";
import { idMaker, slug } from "../anchors.js";
import { type Reference, referenceKey } from "./directives.js";
import { readEmphasised, readSpans, type Span } from "./spans.js";

/** A field or a reference is written once and may be used many times, so a small source could make a huge page. */
const EXPANSION_LIMIT = 8 * 2 ** 20;
const SAFE_SCHEMES = new Set(["http", "https", "ftp", "gopher", "mailto", "news", "tel"]);

/** Whether the URL is relative, or of a scheme that runs nothing. Browsers drop control characters first. */
function isSafeUrl(url: string): boolean {
  const scheme = /^([^/?#:]*):/.exec(url)?.[1];
  return scheme === undefined || SAFE_SCHEMES.has(scheme.toLowerCase());
}

function dateFields(now: Date): Map<string, string> {
  return new Map([
    ["Date", now.toLocaleDateString("en-US", { dateStyle: "long" })],
    ["date", now.toLocaleDateString("en-US", { dateStyle: "medium" })],
    ["year", String(now.getFullYear())],
  ]);
}

/** Renders the lines of one document, in order, and knows its fields, references and anchors. */
export class InlineRenderer {
  readonly fields = dateFields(new Date());
  readonly #references: ReadonlyMap<string, Reference>;
  readonly #headingIds = new Map<string, string>();
  readonly #makeId = idMaker();
  #expanded = 0;

  constructor(references: ReadonlyMap<string, Reference>) {
    this.#references = references;
  }

  /** Gives a heading its id, and lets hot words lead to it. */
  anchor(heading: string): string {
    const text = this.plain(heading);
    const id = this.#makeId(text);
    if (!this.#headingIds.has(slug(text))) this.#headingIds.set(slug(text), id);
    return id;
  }

  plain(line: string): string {
    return readSpans(line)
      .map((span) => this.#text(span))
      .join("");
  }

  render(line: string): Html {
    return html`${readSpans(line).map((span) => this.#markup(span))}`;
  }

  #expand(text: string): string {
    this.#expanded += text.length;
    if (this.#expanded <= EXPANSION_LIMIT) return text;
    throw new RangeError("the document's fields and links add up to more than the limit of 8 MiB");
  }

  #text({ kind, text, source }: Span): string {
    if (kind === "field") return this.#expand(this.fields.get(text) ?? source);
    if (kind !== "bold" && kind !== "italic") return text;
    return readEmphasised(text)
      .map((span) => this.#text(span))
      .join("");
  }

  #markup(span: Span): Html | string {
    const text = this.#text(span);
    switch (span.kind) {
      case "bold":
        return html`<strong>${text}</strong>`;
      case "italic":
        return html`<em>${text}</em>`;
      case "underline":
        return html`<u>${text}</u>`;
      case "untouched":
        return html`<code>${text}</code>`;
      case "url":
        return html`<a href="${text}">${text}</a>`;
      case "target":
        return html`<span id="${this.#makeId(text)}">${text}</span>`;
      case "hot":
        return this.#hotWords(span);
      default:
        return text;
    }
  }

  #hotWords({ text, source }: Span): Html | string {
    const reference = this.#references.get(referenceKey(text));
    if (!reference) {
      const id = this.#headingIds.get(slug(text));
      return id === undefined ? source : html`<a href="#${id}">${text}</a>`;
    }
    if ("note" in reference)
      return html`${text} <small class="soft">(${this.#expand(reference.note)})</small>`;
    const url = this.#expand(reference.url);
    if (url.startsWith("#")) return html`<a href="#${slug(url.replaceAll("_", " "))}">${text}</a>`;
    return isSafeUrl(url) ? html`<a href="${url}">${text}</a>` : text;
  }
}
