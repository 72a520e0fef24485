const DURATION_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** Node's timers fire at once if they are set for longer than this, about 24 days. */
export const LONGEST_TIMER = 2 ** 31 - 1;
const LONGEST_TEXT = 40;

/** Reads `90s`, `1.5 min` or `1h30m` as milliseconds. A bare number other than 0 is refused as ambiguous. */
export function parseDuration(value: string | number): number {
  const text = String(value).trim().toLowerCase();
  if (text === "0") return 0;
  if (text.length > LONGEST_TEXT) throw new RangeError("that is too long to be a duration");
  if (/^[\d.]+$/.test(text)) throw new RangeError(`${text} needs a unit: write ${text}s or ${text}ms`);
  let total = 0;
  const left = text.replace(/(\d+(?:\.\d+)?) ?([a-z]+) ?/g, (term, count: string, unit: string) => {
    const scale = DURATION_UNITS.find(([spelling]) => spelling.test(unit))?.[1];
    total += Number(count) * (scale ?? 0);
    return scale === undefined ? term : "";
  });
  if (left !== "" || text === "")
    throw new RangeError(`"${value}" is not a duration such as 500ms, 90s or 2h`);
  if (total > LONGEST_TIMER) throw new RangeError(`"${value}" is longer than the limit of 24 days`);
  return Math.round(total);
}

/** Reads `512`, `64k`, `10MB` or `1.5 GiB` as bytes. Every unit is a power of 1,024. */
export function parseSize(value: string | number): number {
  const match = /^(\d{1,15}(?:\.\d{1,6})?) ?(?:([kmgt])i?b?|b|bytes?)?$/i.exec(String(value).trim());
  if (!match) throw new RangeError(`"${value}" is not a size such as 512, 64KB or 10MB`);
  const power = match[2] ? "kmgt".indexOf(match[2].toLowerCase()) + 1 : 0;
  const bytes = Math.round(Number(match[1]) * 1024 ** power);
  if (!Number.isSafeInteger(bytes)) throw new RangeError(`"${value}" is too large a size`);
  return bytes;
}

/** Writes a number of bytes for people: `512 B`, `1.5 KiB`, `120 MiB`. */
export function formatSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), 5);
  const count = bytes / 1024 ** power;
  return `${count < 10 ? Number(count.toFixed(1)) : Math.round(count)} ${"KMGTP"[power - 1]}iB`;
}

/** Reads `yes`, `off`, `1` and the like, in any case. */
export function parseFlag(text: string): boolean | undefined {
  if (/^(?:true|1|yes|on|y|enabled)$/i.test(text)) return true;
  return /^(?:false|0|no|off|n|disabled)$/i.test(text) ? false : undefined;
}
