import { Readable } from "node:stream";
import { Reply } from "../http/reply.js";
import type { HttpRequest } from "../http/request.js";
import { runtimeOf } from "../site/runtime-of.js";
import { formatEvent, type ServerEvent } from "./format-event.js";
import { onDrain } from "./on-drain.js";

export interface EventStreamOptions {
  /** Milliseconds of quiet after which a comment is sent, 15,000 unless given. 0 sends none. */
  heartbeat?: number;
}

const HEADERS = {
  "content-type": "text/event-stream",
  "cache-control": "no-cache, no-transform",
  // Asks an nginx in front not to hold events back.
  "x-accel-buffering": "no",
};

const COMMENT = ":\n\n";

/**
 * Sends what `events` yields as server-sent events, no faster than the client reads.
 * The stream ends with `events`, at a drain, or when the client leaves, and `events` is then closed.
 */
export function eventStream(
  request: HttpRequest,
  events: AsyncIterable<string | ServerEvent>,
  { heartbeat = 15_000 }: EventStreamOptions = {},
): Reply {
  const { draining, log } = runtimeOf(request);
  const iterator = events[Symbol.asyncIterator]();
  let ended = false;
  let pulling = false;
  let timer: NodeJS.Timeout | undefined;

  function end(): void {
    ended = true;
    stream.push(null);
  }

  function beat(): void {
    if (!ended && stream.readableLength === 0) stream.push(COMMENT);
  }

  async function pull(): Promise<void> {
    pulling = true;
    const { done, value } = await iterator.next();
    pulling = false;
    if (ended) return;
    if (done) return end();
    timer?.refresh();
    stream.push(formatEvent(value));
  }

  async function closeSource(): Promise<void> {
    // A stream's iterator would wait for the next chunk before it closed.
    if (events instanceof Readable) events.destroy();
    else await iterator.return?.();
  }

  const stream = new Readable({
    read() {
      if (heartbeat > 0) timer ??= setInterval(beat, heartbeat);
      if (pulling) return;
      pull().catch((error) => {
        if (!ended) stream.destroy(request.signal.aborted ? undefined : error);
      });
    },
    destroy(error, done) {
      ended = true;
      clearInterval(timer);
      forgetDrain();
      closeSource().catch((cause) => log.error(`the events at ${request.path} failed to close`, cause));
      done(error);
    },
  });
  // The first bytes carry the head through any proxy, so the client's `open` does not wait for an event.
  stream.push(COMMENT);
  const forgetDrain = onDrain(draining, end);
  request.signal.addEventListener("abort", () => stream.destroy());
  return new Reply(stream, { headers: HEADERS });
}
