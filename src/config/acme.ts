import { z } from "zod";
import { asciiHost } from "../http/target.js";
import { oneOrMore, parsedBy, scalar, text } from "./values.js";

const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";

function parseDirectory(given: string): string {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  const isLocal = url?.protocol === "http:" && /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
  if (url && (url.protocol === "https:" || isLocal)) return url.href;
  throw new RangeError(`expected the https:// URL of an ACME directory, not "${given}"`);
}

const eab = z.strictObject({
  kid: scalar.transform(String).describe("The key identifier that the authority gave."),
  hmacKey: z
    .string()
    .trim()
    .regex(/^[\w+/-]+=*$/, "expected the key in base64, as the authority gave it")
    .describe("Its key, in base64 or base64url."),
});

export const acmeSchema = z.strictObject({
  email: z
    .string()
    .regex(/^[^\s@,:?]+@[^\s@,:?]+$/, "expected one address, such as ops@example.org")
    .optional()
    .describe("Where the authority may write to you."),
  names: oneOrMore(text.transform((name) => asciiHost(name).replace(/\.$/, "")))
    .default([])
    .describe("Names to get certificates for, beside those in `hosts`."),
  directory: z
    .string()
    .transform(parsedBy(parseDirectory))
    .prefault(LETS_ENCRYPT)
    .describe("The URL of the authority's directory."),
  ca: text.optional().describe("A file of the authorities to trust for the directory's own HTTPS."),
  eab: eab.optional().describe("External account binding, for an authority that asks for it."),
  storage: text.optional().describe("The folder for the account, the keys and the certificates."),
});
