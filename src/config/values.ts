// The kinds of value in the config, as people type them.
import { z } from "zod";
import { isListEntry } from "../http/addresses.js";
import { mergeFields } from "../http/fields.js";
import { messageOf } from "../text/errors.js";
import { parseDuration, parseSize } from "../text/units.js";

/** A transform from a function that throws, whose message becomes the problem. */
export function parsedBy<In, Out>(parse: (value: In) => Out): (value: In, context: z.RefinementCtx) => Out {
  return (value, context) => {
    try {
      return parse(value);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
      return z.NEVER;
    }
  };
}

export const scalar = z.union([z.string(), z.number()]);

export function wholeNumber(value: string | number, least: number, most: number): number {
  const number = /^\d{1,15}$/.test(String(value).trim()) ? Number(value) : Number.NaN;
  if (number >= least && number <= most) return number;
  throw new RangeError(`expected a whole number from ${least} to ${most}, not "${value}"`);
}

export const whole = (least: number, most: number) =>
  scalar.transform(parsedBy((value) => wholeNumber(value, least, most)));

export const duration = scalar.transform(parsedBy(parseDuration));
export const size = scalar.transform(parsedBy(parseSize));
export const positiveDuration = duration.refine((value) => value > 0, "must be more than 0");
export const flag = z.union([z.boolean(), z.stringbool()]);
export const text = z.string().min(1, "must not be empty");

/** One value or a list of them. */
export function oneOrMore<T extends z.ZodType>(item: T) {
  return z.union([z.array(item), item.transform((value) => [value])]) as z.ZodType<
    z.output<T>[],
    z.input<T> | z.input<T>[]
  >;
}

export const addresses = oneOrMore(
  z.string().refine(isListEntry, {
    error: ({ input }) => `"${input}" is not an address, a range such as 10.0.0.0/8, "unix" or "all"`,
  }),
);

export const accessLists = {
  allow: addresses.optional().describe("Only these addresses or CIDR ranges get in."),
  deny: addresses
    .optional()
    .describe("These addresses or CIDR ranges are kept out, even if `allow` has them."),
};

/** Fields to set, by lower-case name. `null` removes one. */
export const headers = z
  .record(z.string(), z.union([scalar, z.boolean().transform(String), z.array(z.string()), z.null()]))
  .transform(
    parsedBy((given) => {
      const changes = Object.entries(given).map(
        ([name, value]) => [name.toLowerCase(), value ?? undefined] as const,
      );
      const fields = Object.fromEntries(changes);
      mergeFields(undefined, fields);
      return fields;
    }),
  );

/** A name or a file in YAML. A program that embeds the server can give the function or object itself. */
export const code = z.union([
  text,
  z
    .custom<object>((value) => typeof value === "function" || (typeof value === "object" && value !== null), {
      error: "expected a name or a file",
    })
    .meta({ not: {} }),
]);
