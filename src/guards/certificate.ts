import type { PeerCertificate } from "node:tls";
import { HttpError } from "../http/error.js";
import type { Guard } from "../site/model.js";

/** Node writes a name that holds a comma or a quote as a JSON string, so that it cannot pass for two. */
const ALTERNATIVE_NAME = /([A-Za-z ]+):("(?:[^"\\]|\\.)*"|[^,]*)(?:, |$)/gy;

/** What a certificate can be listed by: its common name, each alternative name, and its whole subject. */
function namesOf({ subject, subjectaltname = "" }: PeerCertificate): string[] {
  const parts = Object.entries(subject ?? {}).flatMap(([key, values]) =>
    [values ?? []].flat().map((value) => `${key}=${value.replace(/[,\\]/g, "\\$&")}`),
  );
  const wholes = [parts, parts.toReversed()].flatMap((order) => [order.join(","), order.join(", ")]);
  const alternatives = [...subjectaltname.matchAll(ALTERNATIVE_NAME)].flatMap(([, kind, written = ""]) => {
    const name: string = written.startsWith('"') ? JSON.parse(written) : written;
    return [name, `${kind}:${name}`];
  });
  // A common name is free text, and must not pass for a name of another kind.
  const common = [subject?.CN ?? []].flat().filter((name) => !/=|^(?:DNS|URI|email|IP Address):/.test(name));
  return [...common, ...alternatives, ...wholes].filter((name) => name !== "");
}

/** Demands a client certificate that the authority of this site, else of the listener, has signed. */
export function certificateGuard(
  name: string,
  siteCa: string | undefined,
  wanted: readonly string[] | true,
): Guard {
  return {
    name,
    check({ link }) {
      const { tls } = link;
      if (tls && tls.clientCa !== (siteCa ?? tls.listenerCa)) {
        throw new HttpError(
          421,
          "This connection was made for another host. Connect again by this host's name.",
        );
      }
      const certificate = tls?.verifiedCertificate();
      if (!certificate) throw new HttpError(403, "A valid client certificate is needed here.");
      const names = namesOf(certificate);
      if (wanted !== true && !wanted.some((listed) => names.includes(listed))) {
        throw new HttpError(403, "This client certificate is not among those that may enter here.");
      }
      return { user: names[0] ?? certificate.fingerprint256, type: "Certificate" };
    },
  };
}
