// When to renew, when to try again, and when to ask for advice. Times are in milliseconds.
import type { Certificate } from "./certificate.js";
import type { Advice, Pause, State } from "./state.js";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

/** At most four orders fail in an hour. The second comes soon, since it tries the other challenge. */
const ORDER_WAITS = [5 * SECOND, 2 * MINUTE, 15 * MINUTE, 45 * MINUTE, 2 * HOUR];
const LONGEST_ORDER_WAIT = 6 * HOUR;
const LONGEST_RETRY_WAIT = 5 * MINUTE;
const SHORTEST_WAIT = 5 * SECOND;

type Life = Pick<Certificate, "notBefore" | "notAfter">;

const lifeOf = ({ notBefore, notAfter }: Life): number => notAfter - notBefore;

/** No wait of our own choosing may use up much of a short life. */
const within = (held: Life | undefined, wait: number): number =>
  held ? Math.min(wait, Math.max(lifeOf(held) / 20, SHORTEST_WAIT)) : wait;

/** By the authority's clock. Whatever the advice, it is no later than when a tenth of the life is left. */
export function renewalTime(held: Life, window: Advice["window"]): number {
  if (!window) return held.notAfter - lifeOf(held) / 3;
  return Math.min(window.at.getTime(), held.notAfter - lifeOf(held) / 10);
}

/** After the nth order that has brought no good certificate. */
export const waitAfterOrder = (orders: number, held: Life | undefined): number =>
  within(held, ORDER_WAITS[orders - 1] ?? LONGEST_ORDER_WAIT);

/** An authority may leave an order unfinished for the week that it lasts, which is longer than some certificates do. */
export const isStuck = (order: State["order"]): boolean =>
  order !== undefined && Date.now() - +order.time >= LONGEST_ORDER_WAIT;

/** After the nth failure, if it has cost no order. */
export const waitAfterFailure = (failures: number, held: Life | undefined): number =>
  within(held, Math.min(SECOND * 2 ** failures, LONGEST_RETRY_WAIT));

/** RFC 9773 §4.3: the authority's own interval, within reason. */
export function waitForAdvice(held: Life, retryAfter: number | undefined, failed = false): number {
  if (retryAfter) return Math.min(Math.max(retryAfter, SHORTEST_WAIT), 24 * HOUR);
  return within(held, failed ? 30 * MINUTE : 6 * HOUR);
}

/** RFC 9773 §4.2: a moment at random, which stands while the window does. */
export function pickMoment(start: Date, end: Date, known: Advice["window"]): NonNullable<Advice["window"]> {
  if (known && +known.start === +start && +known.end === +end) return known;
  return { start, end, at: new Date(+start + Math.random() * (+end - +start)) };
}

export const pauseFor = (wait: number, now = Date.now()): Pause => ({
  from: new Date(now),
  until: new Date(now + wait),
});

/** A pause that has yet to begin was set by a clock that has been put back since, and could last for years. */
export const isPaused = (pause: Pause | undefined, now = Date.now()): boolean =>
  pause !== undefined && now < +pause.until && now > +pause.from - HOUR;
