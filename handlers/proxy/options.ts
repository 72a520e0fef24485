import { z } from "zod";
import { duration, flag, texts, timeLimit } from "../common/options.js";

const period = duration.refine((milliseconds) => milliseconds > 0, "it must be longer than 0");

export default z.strictObject({
  to: texts
    .refine((members) => members.length > 0, "name at least one upstream")
    .describe(
      "The upstream, or a list of them: an HTTP or HTTPS URL, or unix:SOCKET. A path in it replaces the prefix.",
    ),
  timeout: timeLimit
    .prefault("60s")
    .describe("How long the upstream may stay silent, before its answer or within it."),
  preserveHost: flag
    .default(false)
    .describe("Whether the upstream gets the visitor's Host in place of its own."),
  requestHeaders: z
    .record(z.string(), z.union([z.string(), z.number().transform(String), z.null()]))
    .default({})
    .describe("Header fields to set on each request to the upstream, or with null to remove."),
  ca: z.string().optional().describe("A PEM file of the authorities to trust for an HTTPS upstream."),
  serverName: z
    .string()
    .regex(
      /^(?![\d.]+$)[\p{L}\p{N}_.-]+$/u,
      "expected a host name such as app.example.org, with no scheme or port",
    )
    .optional()
    .describe("The name of an HTTPS upstream that is given by its address."),
  mergeSlashes: flag.default(true).describe("Whether doubled slashes in a path reach the upstream as one."),
  failTimeout: duration
    .prefault("10s")
    .describe("How long a member rests after a failure, without healthPath."),
  healthPath: z
    .string()
    .regex(/^\/[!"$-~]*$/, "expected a path of the upstream, such as /healthz")
    .optional()
    .describe("A path to ask each member for. A member rests until it answers with 2xx or 3xx."),
  healthInterval: period.prefault("5s").describe("The time between two requests for healthPath."),
});
