import { randomBytes } from "node:crypto";
import { once } from "node:events";
import type { Cases, Visitor } from "./visitor.ts";

const GREETING = ':\n\nevent: hello\ndata: {"a":1}\n\n';

/** Opens an event stream and waits for its first event. `ended` rejects if the stream is cut. */
export async function openEvents({ open, expect }: Visitor, target: string) {
  const { reply, leave } = open(target);
  const { stream } = await reply;
  let received = "";
  stream.on("data", (chunk) => {
    received += chunk;
  });
  const ended = once(stream, "end");
  ended.catch(() => {});
  await expect.poll(() => received).toBe(GREETING);
  return { ended, leave };
}

export const LIFETIME_CASES: Cases = {
  async "a handler can clear its timeout"({ get, expect }) {
    expect((await get("/h/cleared")).text).toBe("in time");
  },

  async "a timeout is a 504 that aborts the signal"({ get, expect, expectNotes }) {
    expect((await get("/timed/never")).status).toBe(504);
    expect((await get("/h/wait?timeout")).status).toBe(504);
    await expectNotes("waiting", "HttpError 504", "deferred");
  },

  async "async deferred work completes, after a reply or a failure"({ get, expect, expectNotes }) {
    expect([(await get("/h/defer")).text, (await get("/h/defer?throw")).status]).toEqual(["sent", 500]);
    await expectNotes("deferred", "deferred");
  },

  async "a client that leaves before the reply aborts the signal"({ open, expectNotes }) {
    const { leave } = open("/h/wait");
    await expectNotes("waiting");
    leave();
    await expectNotes("waiting", "AbortError -", "deferred");
  },

  async "a client that leaves an event stream aborts the signal"(visitor) {
    (await openEvents(visitor, "/h/wait?begun")).leave();
    await visitor.expectNotes("waiting", "AbortError -", "deferred");
  },

  async "a stream is read no faster than the client reads, and closed when it leaves"({ open, expectNotes }) {
    const { reply, leave } = open("/h/flood");
    await reply;
    await expectNotes("held back");
    leave();
    await expectNotes("held back", "closed");
  },

  async "a WebSocket carries messages both ways, and its close"({ get, openSocket, expect, expectNotes }) {
    expect((await get("/h/socket")).status).toBe(426);
    const socket = openSocket("/h/socket");
    await once(socket, "open");
    for (const message of ["é", randomBytes(300_000)]) {
      socket.send(message);
      const [data, binary] = await once(socket, "message");
      expect([data.equals(Buffer.from(message)), binary]).toEqual([true, typeof message !== "string"]);
    }
    socket.close(4000);
    expect((await once(socket, "close"))[0]).toBe(4000);
    await expectNotes(4000);
  },

  async "a WebSocket's handler learns of a connection that is lost"({ openSocket, expectNotes }) {
    const socket = openSocket("/h/socket");
    await once(socket, "open");
    socket.terminate();
    await expectNotes(1006);
  },

  async "doGet passes on another handler's WebSocket"({ openSocket, expect }) {
    expect(String((await once(openSocket("/h/via?/other/socket"), "message"))[0])).toBe("other");
  },
};
