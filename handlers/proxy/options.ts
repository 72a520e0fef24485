import { z } from "zod";
import { duration, flag } from "../common/options.js";

export default z.strictObject({
  to: z
    .string()
    .describe("The upstream: an HTTP or HTTPS URL, or unix:SOCKET. A path in it replaces the prefix."),
  timeout: duration
    .refine((milliseconds) => milliseconds > 0, "the timeout must be longer than 0")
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
});
