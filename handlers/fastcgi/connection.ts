// A connection to the backend.
import { connect } from "node:net";

export type Address = { readonly path: string } | { readonly host: string; readonly port: number };

/** Nothing is called before the connection has been returned, or after it is closed. */
export interface ConnectionListener {
  onConnect(): void;
  onData(bytes: Buffer): void;
  /** The backend has closed the connection, or it has failed. */
  onClose(error?: NodeJS.ErrnoException): void;
}

export interface Connection {
  /** `done` is told whether the bytes went out. */
  write(bytes: Buffer, done?: (sent: boolean) => void): void;
  pause(): void;
  resume(): void;
  unref(): void;
  close(): void;
}

export type Connector = (listener: ConnectionListener) => Connection;

export function socketConnector(address: Address): Connector {
  return (listener) => {
    const socket = connect({ ...address, noDelay: true, allowHalfOpen: true })
      .on("connect", () => listener.onConnect())
      .on("data", (bytes: Buffer) => listener.onData(bytes))
      .on("end", () => listener.onClose())
      .on("error", (error) => listener.onClose(error));
    return {
      write: (bytes, done) => socket.write(bytes, (error) => done?.(!error)),
      pause: () => socket.pause(),
      resume: () => socket.resume(),
      unref: () => socket.unref(),
      close: () =>
        socket
          .removeAllListeners()
          .on("error", () => {})
          .destroy(),
    };
  };
}
