import { type Document, sizeOf, sizeOfArray, toDocument } from "./document.js";
import { type Form, LARGEST_QUICK } from "./form.js";
import { plainText } from "./plain.js";
import { isHtml, XHTML } from "./source.js";
import { visibleText } from "./visible.js";

/** A file as a search for a phrase or a pattern keeps it. */
export const LINES: Form<Document, Uint8Array> = {
  name: "lines",
  make: (text, type) =>
    toDocument(isHtml(type) ? visibleText(text, { xhtml: type === XHTML }) : plainText(text, type)),
  largestQuick: () => LARGEST_QUICK,
  sizeOf,
  summarize: ({ body: { filters } }) => ({ summary: filters, size: sizeOfArray(filters) }),
};
