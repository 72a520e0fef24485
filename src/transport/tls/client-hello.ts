export const HANDSHAKE_RECORD = 22;
const ALERT_RECORD = 21;
const RECORD_HEAD = 5;
const LONGEST_RECORD = 2 ** 14;
const SERVER_NAME = 0;
const ALPN = 16;

/** RFC 8446 §6: whole records, each with the version, the length, the level `fatal` and the alert. */
export const UNRECOGNIZED_NAME = Uint8Array.of(ALERT_RECORD, 3, 3, 0, 2, 2, 112);
export const INTERNAL_ERROR = Uint8Array.of(ALERT_RECORD, 3, 3, 0, 2, 2, 80);

/** How many bytes make the first TLS record, as far as its first bytes tell. */
export function firstRecordSize(bytes: Buffer): number {
  return RECORD_HEAD + (bytes.length < RECORD_HEAD ? 0 : Math.min(bytes.readUInt16BE(3), LONGEST_RECORD));
}

/** The data of one extension of a ClientHello, if its first record holds that. */
function extension(record: Buffer, type: number): Buffer | undefined {
  try {
    // Past the record's head, the message's type and length, the version and the random bytes.
    let at = RECORD_HEAD + 4 + 2 + 32;
    // Past the session id, the cipher suites, the compression methods and the length of the extensions.
    at += 1 + record.readUInt8(at);
    at += 2 + record.readUInt16BE(at);
    at += 1 + record.readUInt8(at) + 2;
    while (record.readUInt16BE(at) !== type) at += 4 + record.readUInt16BE(at + 2);
    return record.subarray(at + 4, at + 4 + record.readUInt16BE(at + 2));
  } catch {
    return undefined;
  }
}

/** The name that a ClientHello asks for (RFC 6066 §3). */
export function serverName(record: Buffer): string | undefined {
  const list = extension(record, SERVER_NAME);
  if (!list || list.length < 5) return undefined;
  return list.toString("latin1", 5, 5 + Math.min(list.readUInt16BE(3), 255));
}

/** Whether a ClientHello offers this protocol and no other (RFC 7301 §3.1). */
export function offersOnly(record: Buffer, protocol: string): boolean {
  const list = extension(record, ALPN);
  return list?.[2] === protocol.length && list.toString("latin1", 3) === protocol;
}
