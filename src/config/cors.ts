import { z } from "zod";
import { ANY_ORIGIN } from "../http/cors.js";
import { isToken } from "../http/fields.js";
import { duration, flag, oneOrMore, parsedBy, text } from "./values.js";

/** An origin as a browser writes it: in lower case and ASCII, with no usual port and no slash. */
function parseOrigin(given: string): string {
  if (given === ANY_ORIGIN) return given;
  if (given === "null") throw new Error('any page can have the origin "null", so it cannot be listed');
  const [, scheme, wildcard = "", rest = given] = /^([a-z][a-z0-9+.-]*:\/\/)(\*\.)?(.*)$/i.exec(given) ?? [];
  if (scheme === undefined) throw new Error(`an origin has a scheme. Did you mean "https://${given}"?`);
  if (!/^[^/?#@*\\]+\/?$/.test(rest) || !URL.canParse(scheme + rest))
    throw new Error(`"${given}" is not an origin, such as https://app.example.org or https://*.example.org`);
  const { protocol, host, hostname } = new URL(scheme + rest);
  if (wildcard && !/\.\w|^localhost$/.test(hostname))
    throw new Error(`"${given}" would let in everyone's sites`);
  return `${protocol}//${wildcard}${host}`;
}

/** A list, or one text with commas as in a header. */
const tokens = oneOrMore(text)
  .transform((list) => list.flatMap((item) => item.split(",")).map((name) => name.trim()))
  .refine((names) => names.every(isToken), "expected names, with no blanks or marks in them");

const policy = z
  .strictObject({
    origins: oneOrMore(text.transform(parsedBy(parseOrigin))).describe(
      "The origins whose pages may read the replies. `https://*.example.org` covers all below it, and `*` any.",
    ),
    credentials: flag.prefault(false).describe("Let them send cookies and passwords."),
    methods: tokens
      .transform((names) => names.map((name) => name.toUpperCase()))
      .optional()
      .describe("The methods that they may use. Any, unless given."),
    headers: tokens.optional().describe("The request headers that they may set. Any, unless given."),
    expose: tokens.default([]).describe("The reply's headers that they may read, beside the usual few."),
    maxAge: duration.prefault("10m").describe("How long a browser may keep the answer to a preflight."),
  })
  .refine(({ origins, credentials }) => !(credentials && origins.includes(ANY_ORIGIN)), {
    path: ["credentials"],
    error: "with any origin, every site could act as your visitors. List the origins",
  });

export const corsSchema = z.union([
  flag.transform((on) => on && policy.parse({ origins: ANY_ORIGIN })),
  policy,
]);
