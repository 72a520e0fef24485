// What a request knows of the connection that it came on, whichever transport that has.
import type { PeerCertificate } from "node:tls";
import type { Fields } from "../http/fields.js";
import type { Endpoints } from "../http/request.js";

export interface TlsInfo {
  /** The file of authorities that this handshake checked the client against, and the listener's own. */
  readonly clientCa: string | undefined;
  readonly listenerCa: string | undefined;
  verifiedCertificate(): PeerCertificate | undefined;
}

/** A connection, as the pipeline sees it. */
export interface ConnectionInfo {
  readonly endpoints: Endpoints;
  readonly remoteAddress: string;
  readonly tls: TlsInfo | undefined;
  /** Set where requests are to be sent on to HTTPS, at this port. */
  readonly httpsPort: number | undefined;
  /** Absent in an isolated child, which does not hold the connection. */
  onClose?(listener: () => void): void;
}

/** Sends a 1xx, unless the reply has begun or the client could not take one. */
export interface InterimSender {
  sendInterim(status: number, fields: Fields): void;
}
