// Each request has a connection of its own, and a `net.Socket` would be much of its cost.
import { isIP } from "node:net";
import { BareStream, hasBareStreams } from "../../src/internal.js";
import type { Address, Connection, ConnectionListener, Connector } from "./connection.js";

function connect(address: Address, listener: ConnectionListener): Connection {
  const onEnd = (code?: string): void =>
    listener.onClose(code === undefined ? undefined : Object.assign(new Error(code), { code }));
  const onConnect = (code?: string): void => {
    if (stream && code) onEnd(code);
    else if (stream) {
      stream.read((bytes, count) => listener.onData(Buffer.from(bytes.subarray(0, count))), onEnd);
      listener.onConnect();
    }
  };
  /** Absent once it is closed. */
  let stream: BareStream | undefined =
    "path" in address
      ? BareStream.connect(address.path, undefined, onConnect)
      : BareStream.connect(address.host, address.port, onConnect);
  return {
    write(bytes, done) {
      // Only a write that follows another can be held back.
      if (done) stream?.setNoDelay();
      const sent = stream?.write(bytes) ?? false;
      if (sent instanceof Promise) void sent.then(done);
      else done?.(sent);
    },
    pause: () => stream?.pause(),
    resume: () => stream?.resume(),
    unref: () => stream?.unref(),
    close() {
      stream?.close();
      stream = undefined;
    },
  };
}

/** Gives nothing for a host's name, which has to be looked up, or on a Node that has no bare streams. */
export function bareConnector(address: Address): Connector | undefined {
  const isBare = ("path" in address || isIP(address.host)) && hasBareStreams();
  return isBare ? (listener) => connect(address, listener) : undefined;
}
