// A Bloom filter for each block of a text, of its runs of three and four bytes.
// For most words the filters rule out most files, and most of each other file, without a look at the text.

export const BLOCK = 4096;
/** A filter also covers the start of the next block, and so this much of any needle that starts in its own. */
const OVERLAP = 24;
const BITS = 13;
const FILTER_BYTES = 2 ** BITS / 8;

const bitFor = (run: number): number => Math.imul(run, 0x9e3779b1) >>> (32 - BITS);

export function buildFilters(bytes: Uint8Array): Uint8Array {
  const filters = new Uint8Array(Math.ceil(bytes.length / BLOCK) * FILTER_BYTES);
  for (let start = 0, base = 0; start < bytes.length; start += BLOCK, base += FILTER_BYTES) {
    const end = Math.min(start + BLOCK + OVERLAP, bytes.length);
    for (let at = start, run = 0; at < end; at++) {
      run = (run << 8) | (bytes[at] ?? 0);
      const four = bitFor(run);
      const three = bitFor(run & 0xffffff);
      filters[base + (four >>> 3)] = (filters[base + (four >>> 3)] ?? 0) | (1 << (four & 7));
      filters[base + (three >>> 3)] = (filters[base + (three >>> 3)] ?? 0) | (1 << (three & 7));
    }
  }
  return filters;
}

/** Gives a function that finds the first block, counting from `from`, in which `needle` may start, or -1. */
export function blockFinder(needle: Uint8Array): (filters: Uint8Array, from: number) => number {
  const bits: number[] = [];
  let run = 0;
  for (const [at, byte] of needle.subarray(0, OVERLAP).entries()) {
    run = (run << 8) | byte;
    if (at >= 3) bits.push(bitFor(run));
    if (at >= 2) bits.push(bitFor(run & 0xffffff));
  }
  const passes = (filters: Uint8Array, base: number): boolean => {
    for (const bit of bits) if (((filters[base + (bit >>> 3)] ?? 0) & (1 << (bit & 7))) === 0) return false;
    return true;
  };
  return (filters, from) => {
    for (let block = from; block * FILTER_BYTES < filters.length; block++) {
      if (passes(filters, block * FILTER_BYTES)) return block;
    }
    return -1;
  };
}
