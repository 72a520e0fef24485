// The records of a zip file, by the sections of PKWARE's APPNOTE.TXT.

/** A field that holds this, or would hold more, has its value in a zip64 record. */
const FULL = 0xffff_ffff;
const FULL_COUNT = 0xffff;
const HAS_DESCRIPTOR = 1 << 3;
const NAME_IS_UTF8 = 1 << 11;
const MADE_ON_UNIX = 3 << 8;

/** The most bytes in a deflate block that is not compressed, and those of its head (RFC 1951 §3.2.4). */
export const BLOCK = 0xffff;
const BLOCK_HEAD = 5;

export interface ZipEntry {
  /** A folder's ends in a slash. */
  readonly name: Buffer;
  readonly size: number;
  readonly modified: Date;
  readonly mode: number;
  /**
   * Whether the checksum follows the content. Readers that work on a stream, such as Java's, take that only with
   * deflate, which marks its own end. So such content is wrapped in deflate's blocks, and any other is stored.
   */
  readonly streamed: boolean;
}

/** Little-endian numbers, each with its width in bytes. */
function pack(...fields: (readonly [width: 1 | 2 | 4 | 8, value: number])[]): Buffer {
  const bytes = Buffer.allocUnsafe(fields.reduce((sum, [width]) => sum + width, 0));
  let at = 0;
  for (const [width, value] of fields)
    at = width === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, width);
  return bytes;
}

export const blockHead = (length: number, last: boolean): Buffer =>
  pack([1, Number(last)], [2, length], [2, length ^ 0xffff]);

function packedSize({ size, streamed }: ZipEntry): number {
  return streamed ? size + Math.ceil(size / BLOCK) * BLOCK_HEAD : size;
}

const isLarge = (entry: ZipEntry): boolean => packedSize(entry) >= FULL;

/** §4.4.6: local time, from 1980 to 2107. */
function dosTime(date: Date): number {
  const year = date.getFullYear() - 1980;
  if (!(year >= 0)) return dosTime(new Date(1980, 0, 1));
  if (year > 127) return dosTime(new Date(2107, 11, 31));
  const day = (year << 9) | ((date.getMonth() + 1) << 5) | date.getDate();
  return day * 2 ** 16 + ((date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1));
}

/** §4.5.3, if there are `wide` values, and Info-ZIP's extended timestamp, which is in UTC. */
function extraFields({ modified }: ZipEntry, wide: readonly number[]): Buffer {
  const seconds = Math.floor(modified.getTime() / 1000);
  const fields: Buffer[] = [];
  if (wide.length > 0)
    fields.push(pack([2, 1], [2, wide.length * 8], ...wide.map((value) => [8, value] as const)));
  if (seconds >= 0 && seconds < 2 ** 31) fields.push(pack([2, 0x5455], [2, 5], [1, 1], [4, seconds]));
  return Buffer.concat(fields);
}

/** What both of an entry's headers have, from the version needed to the length of the extra fields. */
function sharedFields(entry: ZipEntry, crc: number, sized: boolean, wide: readonly number[], extra: Buffer) {
  const size = (bytes: number): number => (isLarge(entry) ? FULL : sized ? bytes : 0);
  return pack(
    [2, wide.length > 0 ? 45 : 20],
    [2, NAME_IS_UTF8 | (entry.streamed ? HAS_DESCRIPTOR : 0)],
    [2, entry.streamed ? 8 : 0],
    [4, dosTime(entry.modified)],
    [4, crc],
    [4, size(packedSize(entry))],
    [4, size(entry.size)],
    [2, entry.name.length],
    [2, extra.length],
  );
}

/** §4.3.7. A streamed entry's `crc` is 0. */
export function localHeader(entry: ZipEntry, crc: number): Buffer {
  const wide = isLarge(entry) ? [0, 0] : [];
  const extra = extraFields(entry, wide);
  const fields = sharedFields(entry, crc, !entry.streamed, wide, extra);
  return Buffer.concat([pack([4, 0x04034b50]), fields, entry.name, extra]);
}

/** §4.3.9. */
export function dataDescriptor(entry: ZipEntry, crc: number): Buffer {
  const width = isLarge(entry) ? 8 : 4;
  return pack([4, 0x08074b50], [4, crc], [width, packedSize(entry)], [width, entry.size]);
}

/** §4.3.12. `offset` is that of the local header. */
export function centralHeader(entry: ZipEntry, crc: number, offset: number): Buffer {
  const wide = [
    ...(isLarge(entry) ? [entry.size, packedSize(entry)] : []),
    ...(offset >= FULL ? [offset] : []),
  ];
  const extra = extraFields(entry, wide);
  return Buffer.concat([
    pack([4, 0x02014b50], [2, MADE_ON_UNIX | 45]),
    sharedFields(entry, crc, true, wide, extra),
    pack([2, 0], [2, 0], [2, 0], [4, entry.mode * 2 ** 16], [4, Math.min(offset, FULL)]),
    entry.name,
    extra,
  ]);
}

/** §4.3.14 to §4.3.16: what follows a central directory of `count` headers and `size` bytes at `offset`. */
export function endRecords(count: number, size: number, offset: number): Buffer {
  const few = Math.min(count, FULL_COUNT);
  const place = pack([4, Math.min(size, FULL)], [4, Math.min(offset, FULL)], [2, 0]);
  const end = [pack([4, 0x06054b50], [4, 0], [2, few], [2, few]), place];
  if (count < FULL_COUNT && size < FULL && offset < FULL) return Buffer.concat(end);
  return Buffer.concat([
    pack([4, 0x06064b50], [8, 44], [2, MADE_ON_UNIX | 45], [2, 45], [8, 0]),
    pack([8, count], [8, count], [8, size], [8, offset]),
    pack([4, 0x07064b50], [4, 0], [8, offset + size], [4, 1]),
    ...end,
  ]);
}
