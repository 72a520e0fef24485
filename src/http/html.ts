const ENTITIES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

/** Markup that is safe to send. `html` makes it. */
export class Html {
  readonly #markup: string;

  constructor(markup: string) {
    this.#markup = markup;
  }

  toString(): string {
    return this.#markup;
  }

  toJSON(): string {
    return this.#markup;
  }
}

function render(value: unknown): string {
  if (value instanceof Html) return value.toString();
  if (Array.isArray(value)) return value.map(render).join("");
  if (value === undefined || value === null || value === false) return "";
  return String(value).replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/**
 * A template tag that escapes what is interpolated, for text and quoted attributes.
 * Nested `html` and arrays of it pass through; `undefined`, `null` and `false` leave nothing.
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
  let markup = strings[0] ?? "";
  for (let index = 0; index < values.length; index++) markup += render(values[index]) + strings[index + 1];
  return new Html(markup);
}

/** Marks markup as safe without escaping it. Never give it a visitor's text. */
html.raw = (markup: string): Html => new Html(markup);
