// The whole contract, in the places where each request costs a process.
import { describe } from "vitest";
import { PLACES } from "./places.ts";
import { testWhole } from "./suite.ts";

const FORKING = PLACES.filter((place) => place.forks);

describe.each(FORKING.map((place) => [place.name, place] as const))("in %s", (_, place) => testWhole(place));
