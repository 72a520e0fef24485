// A handler behaves the same on every transport, and in every place where it can run.
import { describe } from "vitest";
import { PLACES } from "./places.ts";
import { testSample, testWhole } from "./suite.ts";

/** One case of each kind, for the places where each request costs a process. forking.slow.test.ts has them all. */
const SAMPLE = [
  "the request says what was sent, with repeated fields joined",
  "repeated fields, Latin-1 values and trailers",
  "a chunked body that is cut never looks whole",
  "chunks reach the handler as they come",
  "a body that fails or falls short never looks complete",
  "a timeout is a 504 that aborts the signal",
  "async deferred work completes, after a reply or a failure",
  "a client that leaves an event stream aborts the signal",
  "a WebSocket carries messages both ways, and its close",
  "doGet meets the target's guards",
];

describe.each(PLACES.map((place) => [place.name, place] as const))("in %s", (_, place) =>
  place.forks ? testSample(place, SAMPLE) : testWhole(place),
);
