import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { eventStream, type Handler, type HttpRequest, Reply, webSocket } from "plexus-server";
import { failureOf, note } from "./notes.ts";

const CHUNK = Buffer.alloc(64 * 1024);
const MOST_CHUNKS = 1024;

function deferSlowly(request: HttpRequest): void {
  request.defer(async () => {
    await delay(200);
    note(request, "deferred");
  });
}

/** Notes whether it was held back before its end, and then that it was closed. */
async function* flood(request: HttpRequest) {
  const quiet = setTimeout(() => note(request, "held back"), 300);
  try {
    for (let count = 0; count < MOST_CHUNKS; count++) {
      quiet.refresh();
      yield CHUNK;
    }
    note(request, "ran to its end");
  } finally {
    clearTimeout(quiet);
    await delay(200);
    note(request, "closed");
  }
}

async function* greeting({ signal }: HttpRequest) {
  yield { event: "hello", data: { a: 1 } };
  await once(signal, "abort");
}

export const LIFETIME: Record<string, Handler> = {
  defer(request) {
    deferSlowly(request);
    if (request.query.has("throw")) throw new Error("after defer");
    return "sent";
  },

  /** Waits for the abort: with no reply, in mid-reply with `?begun`, or under `?timeout`. */
  wait(request) {
    request.signal.addEventListener("abort", () => note(request, failureOf(request.signal.reason)));
    deferSlowly(request);
    note(request, "waiting");
    if (request.query.has("timeout")) request.setTimeout(10);
    if (request.query.has("begun")) return eventStream(request, greeting(request));
    return new Promise(() => {});
  },

  cleared(request) {
    request.setTimeout(1000);
    request.clearTimeout();
    return delay(1100, "in time");
  },

  never: () => new Promise(() => {}),
  flood: (request) => new Reply(flood(request)),
  events: (request) => eventStream(request, greeting(request)),

  socket: (request) =>
    webSocket(request, (socket) => {
      socket.on("message", (data, binary) => socket.send(data, { binary }));
      socket.on("close", (code) => note(request, code));
    }),
};
