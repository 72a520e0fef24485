import { z } from "zod";
import { mergeFields } from "../http/fields.js";
import {
  accessLists,
  code,
  duration,
  flag,
  oneOrMore,
  parsedBy,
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

const headers = z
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

/** The keys of a mount itself. All its other keys are its handler's options. */
export const mountSchema = z.strictObject({
  handler: code
    .optional()
    .describe("A built-in, a name along `handlerPath`, or a file (starting with `.` or `/`)."),
  root: text
    .optional()
    .describe("A folder of the mount's own, under which the rest of the path is looked up."),
  auth: authSchema.optional().describe("Who may ask for anything at or below this prefix."),
  ...accessLists,
  headers: headers
    .optional()
    .describe("Fields to set on every reply at or below this prefix. `null` removes one."),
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
