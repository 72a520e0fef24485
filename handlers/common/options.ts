// Option types that the built-in handlers share, for values as people type them in YAML.
import { parseDuration, parseSize } from "plexus-server";
import { z } from "zod";

function typed(parse: (value: string | number) => number) {
  return z.union([z.string(), z.number()]).transform((value, context) => {
    try {
      return parse(value);
    } catch (error) {
      context.addIssue({ code: "custom", message: (error as Error).message });
      return z.NEVER;
    }
  });
}

/** Milliseconds. Give a default with `.prefault("30s")`, so that the reference shows it as typed. */
export const duration = typed(parseDuration);
export const timeLimit = duration.refine(
  (milliseconds) => milliseconds > 0,
  "the timeout must be longer than 0",
);
/** Bytes. */
export const size = typed(parseSize);
export const flag = z.union([z.boolean(), z.stringbool()], { error: "expected true, false, yes or no" });
export const count = z
  .union([z.number(), z.string().regex(/^\d+$/).transform(Number)], { error: "expected a whole number" })
  .pipe(z.int().min(0));
/** One text or a list of them. */
export const texts = z.union([z.string().transform((text) => [text]), z.array(z.string())], {
  error: "expected text, or a list of texts",
});
