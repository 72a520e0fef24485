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

export interface SourceDocument {
  /** The page's title, if the translator finds none. */
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** A translated document in the shared layout. The translator's own fragment lies from `start` to `end`. */
export interface RenderedPage {
  readonly bytes: Uint8Array;
  readonly etag: string;
  readonly start: number;
  readonly end: number;
}

/** A document that is past a limit. `refused` says which, to the visitor. */
export interface Refusal {
  readonly refused: string;
}

export type Rendering = RenderedPage | Refusal;
