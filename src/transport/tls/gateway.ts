import { hkdfSync } from "node:crypto";
import type { Socket } from "node:net";
import { createServer, type PeerCertificate, type Server, type TLSSocket } from "node:tls";
import type { Listen } from "../../config/listen.js";
import { asciiHost, byHostName, hostName } from "../../http/target.js";
import type { App } from "../../site/model.js";
import { socketBeneath } from "../../system/process/node-internals.js";
import type { Connection } from "../connection.js";
import { type Pems, pairName, type TlsFiles } from "./certificates.js";
import { firstRecordSize, HANDSHAKE_RECORD, serverName } from "./client-hello.js";

const DAY_MS = 86_400_000;

type OnSecure = (connection: Connection, protocol: string | false | null) => void;

/** A resumed session counts as authorised even if it had no certificate, so the certificate itself is demanded. */
function verifiedCertificate(socket: TLSSocket): PeerCertificate | undefined {
  const certificate: PeerCertificate | null = socket.authorized ? socket.getPeerCertificate() : null;
  return certificate?.raw && Date.parse(certificate.valid_to) > Date.now() ? certificate : undefined;
}

/**
 * TLS for one listener. Each host has a server of its own, chosen before the handshake begins: OpenSSL would
 * resume a session before it switched contexts, and so let one host's session into another.
 */
export class TlsGateway {
  readonly #app: App;
  readonly #listen: Listen;
  readonly #own: TlsFiles;
  readonly #onSecure: OnSecure;
  readonly #protocols: string[];
  readonly #hosts = new Map<string, { name: string; files: TlsFiles }>();
  readonly #servers = new Map<string, Server>();
  readonly #handshakes = new WeakMap<Socket, Connection>();
  #pems: Pems;
  #day = 0;

  constructor(app: App, listen: Listen, pems: Pems, protocols: string[], onSecure: OnSecure) {
    this.#app = app;
    this.#listen = listen;
    this.#own = listen.tls as TlsFiles;
    this.#pems = pems;
    this.#protocols = protocols;
    this.#onSecure = onSecure;
    for (const [name, { tls }] of Object.entries(app.config.hosts)) {
      const files = (tls ?? this.#own) as TlsFiles;
      this.#hosts.set(asciiHost(name), {
        name,
        files: { ...files, clientCa: files.clientCa ?? this.#own.clientCa },
      });
    }
  }

  renew(pems: Pems): void {
    this.#pems = pems;
    this.#servers.clear();
  }

  accept(connection: Connection): void {
    const { raw } = connection;
    let hello: Buffer = Buffer.alloc(0);
    const onEnd = (): void => connection.destroy();
    const onData = (chunk: Buffer): void => {
      hello = Buffer.concat([hello, chunk]);
      if (hello[0] === HANDSHAKE_RECORD && hello.length < firstRecordSize(hello)) return;
      raw.off("data", onData).off("end", onEnd);
      if (hello[0] === HANDSHAKE_RECORD) {
        raw.pause().unshift(hello);
        this.#handshakes.set(raw, connection);
        this.#serverFor(serverName(hello) ?? "").emit("connection", raw);
      } else connection.refuse(400, "This port speaks HTTPS. Use https:// in the URL.");
    };
    raw.on("data", onData).on("end", onEnd).resume();
  }

  #serverFor(asked: string): Server {
    const day = Math.floor(Date.now() / DAY_MS);
    if (day !== this.#day) this.#servers.clear();
    this.#day = day;
    const { name, files } = byHostName(this.#hosts, hostName(asked)) ?? { name: "", files: this.#own };
    const server = this.#servers.get(name) ?? this.#createServer(name, files);
    this.#servers.set(name, server);
    return server;
  }

  #createServer(name: string, files: TlsFiles): Server {
    const { clientCa } = files;
    const pair = this.#pems[pairName(files)];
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
      cert: pair,
      key: pair,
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
      const connection = this.#handshakes.get(socketBeneath(socket)) as Connection;
      socket.on("error", () => socket.destroy()).disableRenegotiation();
      connection.socket = socket;
      connection.tls = {
        clientCa,
        listenerCa: this.#own.clientCa,
        verifiedCertificate: () => (ca ? verifiedCertificate(socket) : undefined),
      };
      this.#onSecure(connection, socket.alpnProtocol);
    });
  }
}
