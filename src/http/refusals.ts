// The refusals that more than one transport gives.
import { HttpError } from "./error.js";

export const headTooSlow = (): HttpError => new HttpError(408, "The request's head took too long.");

export const targetTooLong = (limit: number): HttpError =>
  new HttpError(414, `The request's target is longer than the limit of ${limit} bytes.`);

export const headTooLarge = (limit: number): HttpError =>
  new HttpError(431, `The request's head is larger than the limit of ${limit} bytes.`);

/** RFC 6585 §4. `wait` is in milliseconds. */
export function tooManyRequests(reason: string, wait: number): HttpError {
  const seconds = Math.ceil(wait / 1000);
  const [unit, length] = seconds > 7200 ? ["hour", 3600] : seconds > 120 ? ["minute", 60] : ["second", 1];
  const count = Math.ceil(seconds / length);
  const message = `${reason} Try again in ${count} ${unit}${count === 1 ? "" : "s"}.`;
  return new HttpError(429, message, { headers: { "retry-after": seconds } });
}
