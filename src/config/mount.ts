import { z } from "zod";
import { corsSchema } from "./cors.js";
import {
  accessLists,
  code,
  duration,
  flag,
  headers,
  oneOrMore,
  positiveDuration,
  scalar,
  size,
  text,
  whole,
} from "./values.js";

const authSchema = z
  .strictObject({
    basic: text.optional().describe("An htpasswd file, for Basic authentication."),
    digest: text.optional().describe("An htdigest file, for Digest authentication."),
    realm: text
      .optional()
      .describe("The name that a browser shows. For Digest it must be the one in the file."),
    certificate: z
      .union([flag, oneOrMore(text)])
      .optional()
      .describe(
        "`true` demands any valid client certificate; a list demands one of these subjects or alternative names.",
      ),
    guard: code.optional().describe("A file whose default export decides, and may name the visitor."),
    users: oneOrMore(scalar.transform(String)).optional().describe("Only these names get in."),
  })
  .refine((auth) => !(auth.basic && auth.digest), 'choose "basic" or "digest": a browser answers only one');

export type AuthConfig = z.output<typeof authSchema>;

const isolation = z.strictObject({
  requests: whole(1, 1_000_000_000)
    .prefault(1)
    .describe("The requests that a child serves, one at a time, before it is replaced."),
  spares: whole(1, 64).prefault(2).describe("Children that each worker keeps ready."),
  max: whole(1, 1024)
    .prefault(16)
    .describe("The most children that each worker runs at once; more requests wait."),
  memory: size.prefault("512MB").describe("A child whose resident memory passes this is ended."),
});

export type Isolation = z.output<typeof isolation>;

const rateLimit = z.strictObject({
  requests: whole(1, 1_000_000_000).describe("The most requests from one visitor within any span of `per`."),
  per: positiveDuration.describe("The span, such as `1m`."),
  by: z
    .enum(["address", "user"])
    .default("address")
    .describe("What makes a visitor: the `address`, or the `user` that the guards name."),
});

/** The keys of a mount itself. All its other keys are its handler's options. */
export const mountSchema = z.strictObject({
  handler: z
    .union([
      z.array(code).min(1, "must name a handler"),
      code.refine((given) => !Array.isArray(given), "must name a handler"),
    ])
    .optional()
    .describe(
      "A built-in, a name along `handlerPath`, or a file (starting with `.` or `/`); or a list to ask in turn.",
    ),
  root: text
    .optional()
    .describe("A folder of the mount's own, under which the rest of the path is looked up."),
  auth: authSchema.optional().describe("Who may ask for anything at or below this prefix."),
  ...accessLists,
  headers: headers
    .optional()
    .describe("Fields to set on every reply at or below this prefix. `null` removes one."),
  cors: corsSchema
    .optional()
    .describe("Which other origins' pages may use all at or below this prefix. `true` is any."),
  rateLimit: rateLimit
    .optional()
    .describe("How often one visitor may ask for anything at or below this prefix (429)."),
  timeout: duration
    .optional()
    .describe("How long the handler has to give its reply (504). No limit unless given."),
  bodySize: size.optional().describe("The largest request body (413), in place of `limits.bodySize`."),
  compress: flag
    .optional()
    .describe("Overrides `compress` at and below this prefix. `true` covers guarded replies too."),
  isolate: z
    .union([flag.transform((on) => (on ? isolation.parse({}) : undefined)), isolation])
    .optional()
    .describe("Run each request in a child process, a fresh one unless `requests` says otherwise."),
});

export type MountConfig = z.output<typeof mountSchema>;
