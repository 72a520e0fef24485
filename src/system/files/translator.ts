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
