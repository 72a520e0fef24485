export const HANDSHAKE_RECORD = 22;
const RECORD_HEAD = 5;
const LONGEST_RECORD = 2 ** 14;

/** How many bytes make the first TLS record, as far as its first bytes tell. */
export function firstRecordSize(bytes: Buffer): number {
  return RECORD_HEAD + (bytes.length < RECORD_HEAD ? 0 : Math.min(bytes.readUInt16BE(3), LONGEST_RECORD));
}

/** The name that a ClientHello asks for (RFC 6066 §3), if its first record holds one. */
export function serverName(record: Buffer): string | undefined {
  try {
    // Past the record's head, the message's type and length, the version and the random bytes.
    let at = RECORD_HEAD + 4 + 2 + 32;
    // Past the session id, the cipher suites, the compression methods and the length of the extensions.
    at += 1 + record.readUInt8(at);
    at += 2 + record.readUInt16BE(at);
    at += 1 + record.readUInt8(at) + 2;
    while (record.readUInt16BE(at) !== 0) at += 4 + record.readUInt16BE(at + 2);
    return record.toString("latin1", at + 9, at + 9 + Math.min(record.readUInt16BE(at + 7), 255));
  } catch {
    return undefined;
  }
}
