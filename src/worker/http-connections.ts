import type { Listen } from "../config/listen.js";
import type { App } from "../site/model.js";
import { Connection, type ConnectionGroup, SWEEP_MS } from "../transport/connection.js";
import { Lane } from "../transport/lane.js";
import { NodeHttp } from "../transport/node-http.js";
import { Roster } from "../transport/roster.js";
import type { Pems } from "../transport/tls/certificates.js";
import type { TlsGateway } from "../transport/tls/gateway.js";
import type { ConnectionHandler } from "./acceptor.js";

/** A worker's HTTP connections: gives each its transport, and keeps its deadlines. */
export class HttpConnections implements ConnectionGroup {
  readonly app: App;
  readonly keepAlive: boolean;
  now = Date.now();
  drain: ConnectionGroup["drain"] = undefined;
  readonly #connections = new Roster<Connection>();
  readonly #gateways: TlsGateway[] = [];
  readonly #pems: Pems = {};
  readonly #nodeHttp: NodeHttp;
  readonly #sweep = setInterval(() => {
    this.now = Date.now();
    for (const connection of this.#connections.members) connection.check(this.now);
  }, SWEEP_MS).unref();

  /** Without `keepAlive` a connection carries one request, so HTTP/2 is not offered either. */
  constructor(app: App, keepAlive: boolean) {
    this.app = app;
    this.keepAlive = keepAlive;
    this.#nodeHttp = new NodeHttp(app.config.limits);
  }

  /** The function that takes the connections of one listener. */
  async handlerFor(listen: Listen, httpsPort: number): Promise<ConnectionHandler> {
    const gateway = listen.tls ? await this.#gateway(listen) : undefined;
    return (wire, address, relayed) => {
      const connection = new Connection(this, wire, address, relayed);
      wire.onClose(this.#connections.add(connection));
      if (listen.redirect) connection.httpsPort = httpsPort;
      if (gateway) gateway.accept(connection);
      else this.#speakHttp1(connection);
    };
  }

  /** Takes these certificates, and keeps the others that it has. */
  renew(pems: Pems): void {
    Object.assign(this.#pems, pems);
    for (const gateway of this.#gateways) gateway.renew();
  }

  close(): void {
    clearInterval(this.#sweep);
    this.#nodeHttp.close();
  }

  #speakHttp1(connection: Connection): void {
    if (this.app.config.fastLane) new Lane(connection, this.#nodeHttp);
    else this.#nodeHttp.take(connection);
  }

  async #gateway(listen: Listen): Promise<TlsGateway> {
    const [{ TlsGateway }, { Http2Session }] = await Promise.all([
      import("../transport/tls/gateway.js"),
      import("../transport/http2-session.js"),
    ]);
    const protocols = [...(this.keepAlive ? ["h2"] : []), "http/1.1", "http/1.0"];
    const gateway = new TlsGateway(this.app, listen, this.#pems, protocols, (connection, protocol) => {
      if (protocol === "h2") new Http2Session(connection);
      else this.#speakHttp1(connection);
    });
    this.#gateways.push(gateway);
    return gateway;
  }
}
