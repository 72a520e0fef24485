import { hkdfSync } from "node:crypto";
import type { Socket } from "node:net";
import { createServer, type PeerCertificate, type Server, type TLSSocket } from "node:tls";
import type { Listen } from "../../config/listen.js";
import { hostName } from "../../http/target.js";
import type { App } from "../../site/model.js";
import { hasSocketBeneath, socketBeneath } from "../../system/process/node-internals.js";
import type { Connection } from "../connection.js";
import { Wire } from "../wire.js";
import type { Pems } from "./certificates.js";
import {
  firstRecordSize,
  HANDSHAKE_RECORD,
  INTERNAL_ERROR,
  offersOnly,
  serverName,
  UNRECOGNIZED_NAME,
} from "./client-hello.js";
import { type Credentials, clientCaOf, credentialsOf } from "./credentials.js";

const DAY_MS = 86_400_000;
const ACME_PROTOCOL = "acme-tls/1";

type OnSecure = (connection: Connection, protocol: string | false | null) => void;

/** A resumed session counts as authorised even if it had no certificate, so the certificate itself is demanded. */
function verifiedCertificate(socket: TLSSocket): PeerCertificate | undefined {
  const certificate: PeerCertificate | null = socket.authorized ? socket.getPeerCertificate() : null;
  return certificate?.raw && Date.parse(certificate.valid_to) > Date.now() ? certificate : undefined;
}

/** RFC 8737 §3: the handshake is the whole answer, and nothing is served after it. */
function answerChallenge(connection: Connection, pem: string): void {
  if (connection.closing) return;
  createServer({ cert: pem, key: pem, minVersion: "TLSv1.2", ALPNProtocols: [ACME_PROTOCOL] })
    .on("tlsClientError", (_, socket) => socket.destroy())
    .on("secureConnection", (socket) => {
      connection.wire = new Wire(socket.on("error", () => socket.destroy()));
      connection.close();
    })
    .emit("connection", connection.raw.socket);
}

/**
 * TLS for one listener. Each host has a server of its own, chosen before the handshake begins: OpenSSL would
 * resume a session before it switched contexts, and so let one host's session into another.
 */
export class TlsGateway {
  readonly #app: App;
  readonly #listen: Listen;
  readonly #onSecure: OnSecure;
  readonly #protocols: string[];
  readonly #credentialsFor: (name: string) => Credentials | undefined;
  readonly #servers = new Map<Credentials, Server>();
  readonly #handshakes = new WeakMap<Socket, Connection>();
  readonly #canTrace = hasSocketBeneath();
  readonly #pems: Pems;
  #day = 0;

  /** `pems` is kept up to date by its owner, who then calls `renew`. */
  constructor(app: App, listen: Listen, pems: Pems, protocols: string[], onSecure: OnSecure) {
    this.#app = app;
    this.#listen = listen;
    this.#pems = pems;
    this.#protocols = protocols;
    this.#onSecure = onSecure;
    this.#credentialsFor = credentialsOf(app.config, listen);
  }

  renew(): void {
    this.#servers.clear();
  }

  accept(connection: Connection): void {
    const raw = connection.raw.socket;
    let hello: Buffer = Buffer.alloc(0);
    const onEnd = (): void => connection.destroy();
    const onData = (chunk: Buffer): void => {
      hello = Buffer.concat([hello, chunk]);
      if (hello[0] === HANDSHAKE_RECORD && hello.length < firstRecordSize(hello)) return;
      raw.off("data", onData).off("end", onEnd);
      if (hello[0] === HANDSHAKE_RECORD) {
        raw.pause().unshift(hello);
        this.#onHello(connection, hello);
      } else connection.refuse(400, "This port speaks HTTPS. Use https:// in the URL.");
    };
    raw.on("data", onData).on("end", onEnd).resume();
  }

  #onHello(connection: Connection, hello: Buffer): void {
    const name = hostName(serverName(hello) ?? "");
    const { challenges } = this.#app;
    if (!challenges || !offersOnly(hello, ACME_PROTOCOL)) this.#shakeHands(connection, name);
    else {
      challenges
        .certificateFor(name)
        .then((pem) => (pem ? answerChallenge(connection, pem) : this.#shakeHands(connection, name)))
        .catch(() => connection.destroy());
    }
  }

  #shakeHands(connection: Connection, name: string): void {
    if (connection.closing) return;
    const credentials = this.#credentialsFor(name);
    if (credentials && this.#pems[credentials.pair]) {
      this.#serverFor(credentials, connection).emit("connection", connection.raw.socket);
    } else {
      connection.raw.socket.write(credentials ? INTERNAL_ERROR : UNRECOGNIZED_NAME);
      connection.close();
    }
  }

  #serverFor(credentials: Credentials, connection: Connection): Server {
    const day = Math.floor(Date.now() / DAY_MS);
    if (day !== this.#day) this.#servers.clear();
    this.#day = day;
    // Where a handshake cannot be traced to its connection, each gets a server of its own, which is slower.
    if (!this.#canTrace) return this.#createServer(credentials, () => connection);
    this.#handshakes.set(connection.raw.socket, connection);
    const server = this.#servers.get(credentials) ?? this.#createServer(credentials, this.#trace);
    this.#servers.set(credentials, server);
    return server;
  }

  readonly #trace = (socket: TLSSocket): Connection =>
    this.#handshakes.get(socketBeneath(socket)) as Connection;

  #createServer(
    { scope: name, pair, clientCa }: Credentials,
    connectionOf: (socket: TLSSocket) => Connection,
  ): Server {
    const { config, runtime } = this.#app;
    const { address, port, unix } = this.#listen;
    const ca = clientCa && this.#pems[clientCa];
    // The same on every worker, and different for every listener, host, authority and day.
    const scope = JSON.stringify([
      address,
      port || config.listen.indexOf(this.#listen),
      unix,
      name,
      ca,
      this.#day,
    ]);
    const server = createServer({
      cert: this.#pems[pair],
      key: this.#pems[pair],
      ca,
      requestCert: ca !== undefined,
      rejectUnauthorized: false,
      minVersion: "TLSv1.2",
      ALPNProtocols: this.#protocols,
      handshakeTimeout: config.limits.headerTimeout,
      sessionIdContext: "plexus",
      ticketKeys: Buffer.from(hkdfSync("sha256", runtime.secret, scope, "TLS tickets", 48)),
    });
    server.on("tlsClientError", (_, socket) => socket.destroy());
    return server.on("secureConnection", (socket) => {
      const connection = connectionOf(socket);
      socket.on("error", () => socket.destroy()).disableRenegotiation();
      connection.wire = new Wire(socket);
      connection.tls = {
        clientCa,
        listenerCa: clientCaOf(this.#listen.tls),
        verifiedCertificate: () => (ca ? verifiedCertificate(socket) : undefined),
      };
      this.#onSecure(connection, socket.alpnProtocol);
    });
  }
}
