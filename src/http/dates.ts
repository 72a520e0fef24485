const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
const TIME = "(?<hour>\\d\\d):(?<minute>\\d\\d):(?<second>\\d\\d)";
const MONTH = "(?<month>[A-Z][a-z]{2})";

/** RFC 9110 §5.6.7: the preferred form, then those of RFC 850 and asctime. */
const FORMS = [
  `^[A-Z][a-z]{2}, (?<day>\\d\\d) ${MONTH} (?<year>\\d{4}) ${TIME} GMT$`,
  `^[A-Z][a-z]{5,8}, (?<day>\\d\\d)-${MONTH}-(?<year>\\d\\d) ${TIME} GMT$`,
  `^[A-Z][a-z]{2} ${MONTH} (?<day>[ \\d]\\d) ${TIME} (?<year>\\d{4})$`,
].map((form) => new RegExp(form));

/** Formats a `Date`, or seconds since the epoch, as HTTP wants it. */
export function fmtDate(time: Date | number = new Date()): string {
  const date = typeof time === "number" ? new Date(time * 1000) : time;
  if (Number.isNaN(date.getTime())) throw new RangeError(`fmtDate takes a Date or seconds, not ${time}`);
  return date.toUTCString();
}

/** A two-digit year is the latest one that lies no more than fifty years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}

/** Seconds since the epoch, or `undefined` for anything that is not an HTTP date. */
export function parseDate(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const parts = FORMS.find((form) => form.test(text))?.exec(text)?.groups;
  const month = MONTHS.indexOf(parts?.month ?? "?") / 3;
  if (!parts?.year || month < 0) return undefined;
  const [hour, minute, second] = [Number(parts.hour), Number(parts.minute), Number(parts.second)];
  const date = new Date(0);
  date.setUTCFullYear(fullYear(parts.year), month, Number(parts.day));
  if (date.getUTCMonth() !== month || hour > 23 || minute > 59 || second > 60) return undefined;
  return date.getTime() / 1000 + hour * 3600 + minute * 60 + second;
}

/** Wraps a formatter so that it runs at most once a second. */
export function eachSecond(format: (date: Date) => string): (now: number) => string {
  let second = Number.NaN;
  let text = "";
  return (now) => {
    const current = Math.floor(now / 1000);
    if (current !== second) [second, text] = [current, format(new Date(now))];
    return text;
  };
}

/** The value of the `Date` field at a time in milliseconds. */
export const dateField = eachSecond(fmtDate);
