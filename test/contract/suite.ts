// The tests of the contract, for one place.
import { once } from "node:events";
import { afterAll, beforeAll, test } from "vitest";
import { BODY_CASES, FRAMING_CASES } from "./body-cases.ts";
import { LIFETIME_CASES, openEvents } from "./lifetime-cases.ts";
import { openPlace, type Place, type Servers, type Transport } from "./places.ts";
import { REPLY_CASES } from "./reply-cases.ts";
import { REQUEST_CASES } from "./request-cases.ts";
import { visitorOf } from "./visitor.ts";

const OTHER_CASES = { ...BODY_CASES, ...LIFETIME_CASES, ...REPLY_CASES, ...REQUEST_CASES };
const CASES = { ...FRAMING_CASES, ...OTHER_CASES };

/** Where each request costs a process, these cases take the transports in turn, unless PLEXUS_CONTRACT is "all". */
function transportsFor({ transports, forks }: Place, turn: number): readonly Transport[] {
  return forks && process.env.PLEXUS_CONTRACT !== "all" ? [transports[turn % transports.length]] : transports;
}

function useServers(place: Place): () => Servers {
  let opened: ReturnType<typeof openPlace>;
  let servers: Servers;
  beforeAll(async () => {
    opened = openPlace(place);
    servers = await opened.start();
  });
  afterAll(() => opened.close());
  return () => servers;
}

/** Every case. */
export function testWhole(place: Place): void {
  const servers = useServers(place);

  test.concurrent("a body that stalls is a 408", async (context) => {
    const map = { "/h": { handler: "./handler.ts", isolate: place.isolate } };
    const impatient = openPlace(place, { map, limits: { idleTimeout: "500ms" } });
    context.onTestFinished(impatient.close);
    const { endpoint } = await impatient.start();
    const stalls = place.transports.map(async (transport) => {
      const { open, expect, expectNotes } = visitorOf(endpoint(transport), context);
      const { body, reply } = open("/h/watch", { method: "POST" });
      body.write("x");
      expect((await reply).status).toBe(408);
      await expectNotes("reading", "HttpError 408");
    });
    await Promise.all(stalls);
  });

  const runs = [
    ...Object.entries(FRAMING_CASES).map((entry) => [...entry, place.transports] as const),
    ...Object.entries(OTHER_CASES).map((entry, turn) => [...entry, transportsFor(place, turn)] as const),
  ];
  for (const [name, run, transports] of runs) {
    for (const transport of transports)
      test.concurrent(`${name} (${transport})`, (context) =>
        run(visitorOf(servers().endpoint(transport), context)));
  }

  // On one transport only, since it can take a child for each round.
  test.concurrent("doGet cannot loop", async (context) => {
    const { get, log, expect } = visitorOf(servers().endpoint("the lane"), context);
    expect((await get("/h/via")).status).toBe(500);
    await expect.poll(log).toContain("internal requests go round in a loop, through /h/via");
  });

  test("a reload ends event streams whole, and closes WebSockets with 1001", async (context) => {
    const visitors = place.transports.map((transport) => visitorOf(servers().endpoint(transport), context));
    const streams = await Promise.all(visitors.map((visitor) => openEvents(visitor, "/h/events")));
    const sockets = visitors.map((visitor) => visitor.openSocket("/h/socket"));
    await Promise.all(sockets.map((socket) => once(socket, "open")));
    const codes = sockets.map(async (socket) => (await once(socket, "close"))[0]);
    servers().retire();
    await Promise.all(streams.map(({ ended }) => ended));
    context.expect(await Promise.all(codes)).toEqual(sockets.map(() => 1001));
  });
}

/** Only the named cases, which take the transports in turn. */
export function testSample(place: Place, names: readonly string[]): void {
  // This saves a server. The lane hands each request with a body to node:http anyway.
  const transports = place.transports.filter((transport) => transport !== "node:http");
  const servers = useServers({ ...place, transports });
  for (const [turn, name] of names.entries()) {
    const transport = transports[turn % transports.length];
    test.concurrent(`${name} (${transport})`, (context) =>
      CASES[name](visitorOf(servers().endpoint(transport), context)));
  }
}
