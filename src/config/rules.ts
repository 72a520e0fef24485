import { z } from "zod";
import { headers, scalar, text } from "./values.js";

const STATUSES = [301, 302, 303, 307, 308];

/** Only the shape. Patterns, targets and loops are judged by `checkRules`. */
export const ruleSchema = z
  .strictObject({
    match: text
      .optional()
      .describe("A pattern for the whole path: `:name` is one segment, and `*` is anything."),
    regex: text.optional().describe("A regular expression to find in the path, in place of `match`."),
    redirect: text.optional().describe("The path or URL to send the visitor to."),
    status: scalar
      .transform(Number)
      .refine((status) => STATUSES.includes(status), "expected 301, 302, 303, 307 or 308")
      .optional()
      .describe("The redirect's status: 301, 302, 303, 307 or 308. 302 unless given."),
    rewrite: text.optional().describe("The path to answer with, unseen by the visitor."),
    headers: headers.optional().describe("Fields to set on the reply. `null` removes one."),
  })
  .superRefine((rule, context) => {
    const refuse = (message: string, ...path: string[]): void =>
      context.addIssue({ code: "custom", message, path });
    if (!rule.match === !rule.regex) refuse('a rule has either "match" or "regex"');
    if (rule.redirect && rule.rewrite) refuse('choose "redirect" or "rewrite"');
    if (!(rule.redirect || rule.rewrite || rule.headers))
      refuse('a rule needs "redirect", "rewrite" or "headers"');
    if (rule.status && !rule.redirect) refuse('belongs to a "redirect"', "status");
  });

export type RuleConfig = z.output<typeof ruleSchema>;

/** The rules that have the right shape, each at its own index, with one that does nothing in place of the others. */
export function wellFormedRules(given: readonly unknown[]): RuleConfig[] {
  return given.map((rule) => ruleSchema.safeParse(rule).data ?? { match: "/", headers: {} });
}
