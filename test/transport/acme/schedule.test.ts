import "reflect-metadata";
import { expect, test } from "vitest";
import { certificateId } from "../../../src/transport/tls/acme/certificate.ts";
import {
  isPaused,
  pauseFor,
  pickMoment,
  renewalTime,
  waitAfterFailure,
  waitAfterOrder,
  waitForAdvice,
} from "../../../src/transport/tls/acme/schedule.ts";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const lasting = (life) => ({ notBefore: 0, notAfter: life });

test.each([
  [90 * DAY, undefined, 60 * DAY],
  [6000, undefined, 4000],
  [90 * DAY, 70 * DAY, 70 * DAY],
  [90 * DAY, 100 * DAY, 81 * DAY],
])("a life of %d ms, advised to %s, is renewed at %d", (life, at, expected) => {
  expect(renewalTime(lasting(life), at && { at: new Date(at) })).toBe(expected);
});

test("no hour holds a fifth failed order", () => {
  const waits = [1, 2, 3, 4, 5, 6, 5000].map((orders) => waitAfterOrder(orders, undefined));
  expect(waits).toEqual([5000, 2 * MINUTE, 15 * MINUTE, 45 * MINUTE, 2 * HOUR, 6 * HOUR, 6 * HOUR]);
  expect(waits[0] + waits[1] + waits[2] + waits[3]).toBeGreaterThan(HOUR);
});

test("other failures wait up to five minutes, and a short life shortens every wait", () => {
  expect([1, 2, 5000].map((failures) => waitAfterFailure(failures, undefined))).toEqual([
    2000,
    4000,
    5 * MINUTE,
  ]);
  expect([waitAfterOrder(9, lasting(HOUR)), waitAfterFailure(9, lasting(1000))]).toEqual([3 * MINUTE, 5000]);
});

test.each([
  [undefined, 6 * HOUR],
  [1, 5000],
  [2 * HOUR, 2 * HOUR],
  [7 * DAY, DAY],
])("advice with a Retry-After of %s ms is asked for again after %d", (retryAfter, expected) => {
  expect(waitForAdvice(lasting(90 * DAY), retryAfter)).toBe(expected);
});

test("the moment in a window stands until the window moves", () => {
  const first = pickMoment(new Date(DAY), new Date(2 * DAY), undefined);
  expect(pickMoment(new Date(DAY), new Date(2 * DAY), first).at).toBe(first.at);
  expect(+pickMoment(new Date(0), new Date(DAY), first).at).toBeLessThan(DAY);
});

test("a pause ends in time, or when the clock is put far back", () => {
  const pause = pauseFor(HOUR, 400 * DAY);
  const times = [0, 400 * DAY - MINUTE, 400 * DAY + MINUTE, 400 * DAY + HOUR];
  expect(times.map((now) => isPaused(pause, now))).toEqual([false, true, true, false]);
});

test.each([
  ["87654321", "AIdlQyE"],
  ["7F", "fw"],
  ["F01", "DwE"],
])("the serial number %s is %s in a certificate's id", (serial, expected) => {
  expect(certificateId("010203", serial)).toBe(`AQID.${expected}`);
});
