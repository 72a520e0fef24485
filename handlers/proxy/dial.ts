// Opens sockets to an upstream.
import { connect, isIP, type Socket } from "node:net";
import type { Upstream } from "./upstream.js";

export type Dial = () => Socket;

function bareHost({ hostname }: URL): string {
  return hostname.startsWith("[") ? hostname.slice(1, -1) : hostname;
}

/** `ca` holds the authorities to trust, as PEM. */
export async function dialerOf({ url, named, socketPath }: Upstream, ca: string | undefined): Promise<Dial> {
  if (socketPath !== undefined) return () => connect({ path: socketPath, allowHalfOpen: true });
  const isSecure = url.protocol === "https:";
  const options = {
    host: bareHost(url),
    port: Number(url.port || (isSecure ? 443 : 80)),
    allowHalfOpen: true,
  };
  const tuned = (socket: Socket): Socket => socket.setNoDelay().setKeepAlive(true, 30_000);
  if (!isSecure) return () => tuned(connect(options));

  const tls = await import("node:tls");
  const secureContext = tls.createSecureContext({ ca });
  const name = bareHost(named);
  const servername = isIP(name) ? undefined : name;
  let session: Buffer | undefined;
  // Node gives a session only once the certificate has passed. After a failure, the next handshake is a full one.
  const remember = (latest?: Buffer): void => {
    session = latest;
  };
  return () =>
    tuned(tls.connect({ ...options, secureContext, servername, session }))
      .on("session", remember)
      .on("error", () => remember());
}
