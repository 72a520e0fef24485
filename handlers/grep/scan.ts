import { BLOCK, blockFinder } from "./filter.js";

/** Gives the offset of the first match at or after `from`, or -1. */
type Scanner = (haystack: Uint8Array, from: number) => number;

/** The bytes that English text and code hold most, commonest first. */
const COMMON = Buffer.from(" etaonirslcdpuhmf.g-_,ybw");
/** From this length the native search uses Boyer-Moore. */
const LONG_NEEDLE = 8;

/** Calls Buffer's native search on a plain array, whose slices are cheaper to make. */
const indexOf = (haystack: Uint8Array, needle: Uint8Array, from: number): number =>
  Buffer.prototype.indexOf.call(haystack, needle, from);

/** For a short needle the native search stops wherever the first byte is, so it gets a tail that starts rare. */
export function scanner(needle: Uint8Array): Scanner {
  const rarity = [...needle].map((byte) => (COMMON.includes(byte) ? COMMON.indexOf(byte) : COMMON.length));
  const lead = needle.length < LONG_NEEDLE ? rarity.indexOf(Math.max(...rarity.slice(0, -1))) : 0;
  if (lead <= 0) return (haystack, from) => indexOf(haystack, needle, from);
  const tail = needle.subarray(lead);
  return (haystack, from) => {
    for (let at = indexOf(haystack, tail, from + lead); at !== -1; at = indexOf(haystack, tail, at + 1)) {
      let same = 0;
      while (same < lead && haystack[at - lead + same] === needle[same]) same++;
      if (same === lead) return at - lead;
    }
    return -1;
  };
}

/** A scanner that reads only the blocks whose filters let the needle pass. */
export function filteredScanner(
  needle: Uint8Array,
): (haystack: Uint8Array, from: number, filters: Uint8Array) => number {
  const scan = scanner(needle);
  const nextBlock = blockFinder(needle);
  return (haystack, from, filters) => {
    let block = nextBlock(filters, Math.floor(from / BLOCK));
    for (; block !== -1; block = nextBlock(filters, block + 1)) {
      const at = scan(
        haystack.subarray(0, (block + 1) * BLOCK + needle.length - 1),
        Math.max(from, block * BLOCK),
      );
      if (at !== -1) return at;
    }
    return -1;
  };
}
