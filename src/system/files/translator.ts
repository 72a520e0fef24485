import type { Html } from "../../http/html.js";

export interface Translation {
  /** The file's name is used where the text gives none. */
  title?: string | undefined;
  /** A fragment. The server puts it in the shared layout, or under a listing. */
  body: Html;
}

/** Turns a file's text into HTML. `options` are the other keys of its entry in `translators`. */
export type Translator = (
  text: string,
  options: Readonly<Record<string, unknown>>,
) => Translation | Promise<Translation>;

export interface Heading {
  readonly level: number;
  readonly id: string;
  readonly text: string;
}

/** What a built-in translator gives. Its page has breadcrumbs and contents. */
export interface Article extends Translation {
  readonly headings: readonly Heading[];
  /** The body as it is to stand within another page, if that differs. */
  readonly nested?: string | undefined;
}

export interface SourceDocument {
  /** Where the file stands in its site, for display. Its name is the page's title, if the translator finds none. */
  readonly path: string;
  readonly bytes: Uint8Array;
  readonly charset: string;
}

/** A translated document in the shared layout. The translator's own fragment lies from `start` to `end`. */
export interface RenderedPage {
  readonly bytes: Uint8Array;
  readonly etag: string;
  readonly start: number;
  readonly end: number;
  /** Where the breadcrumbs start and end, if there are any. */
  readonly breadcrumbs: readonly [number, number] | undefined;
  /** What stands round the fragment within another page, and perhaps in its place. */
  readonly nested:
    | { readonly before: string; readonly instead: string | undefined; readonly after: string }
    | undefined;
}

/** A document that is past a limit. `refused` says which, to the visitor. */
export interface Refusal {
  readonly refused: string;
}

export type Rendering = RenderedPage | Refusal;
