// Asks each member for the health path, to rest it before a visitor meets its failure, and to bring it back.
import { Readable } from "node:stream";
import { type Caller, Exchange } from "./exchange.js";
import { UpstreamFault } from "./faults.js";
import type { Group } from "./group.js";
import type { Member } from "./member.js";
import { Pool } from "./pool.js";

const LONGEST_WAIT = 5000;
const CALLER: Caller = {
  method: "GET",
  upload: undefined,
  mayRepeat: false,
  hasFallback: false,
  onInterim() {},
  onEnd() {},
};

/** On a new connection, since a member that takes none is not well. Its pool keeps nothing. */
async function check(member: Member, requestHead: string): Promise<void> {
  const exchange = new Exchange(new Pool(member, 0), member.connect(), requestHead, CALLER);
  const late = (): void =>
    exchange.fail(
      new UpstreamFault(member, "silent", `left its health check unanswered for ${LONGEST_WAIT} ms`),
    );
  const timer = setTimeout(late, LONGEST_WAIT).unref();
  const { head, body, switched } = await exchange.answer.finally(() => clearTimeout(timer));
  switched?.destroy();
  if (body instanceof Readable) body.destroy();
  if (head.status < 200 || head.status >= 400)
    throw new UpstreamFault(member, "broken", `answered its health check with ${head.status}`);
}

/** Checks each member `interval` after its last check, until `signal` aborts. It keeps no process alive. */
export function watchHealth(
  group: Group,
  requestHead: (member: Member) => string,
  interval: number,
  signal: AbortSignal,
): void {
  for (const member of group.members) {
    const timer = setTimeout(async () => {
      if (signal.aborted) return;
      try {
        await check(member, requestHead(member));
        group.restore(member);
      } catch (error) {
        // Any other is a lack in this process, such as of descriptors.
        if (error instanceof UpstreamFault) group.rest(member, error.cause);
      }
      timer.refresh();
    }, interval).unref();
  }
}
