import { isStreamed } from "../../http/body.js";
import type { Reply } from "../../http/reply.js";
import { WorkQueue } from "../../http/work-queue.js";
import { isWebApp } from "../../pipeline/web.js";
import type { Isolator } from "../../setup/assemble.js";
import type { CompiledCode } from "../../setup/compiled-code.js";
import { type CheckedConfig, isDefinition } from "../../setup/mount-keys.js";
import { isNodeApp } from "../../setup/node-apps.js";
import { asServerRequest, type ServerRequest } from "../../site/server-request.js";
import { usableCores } from "../../system/process/cpus.js";
import { ChildPool } from "./child-pool.js";
import { NotBegun, Relay } from "./relay.js";

const MOST_TRIES = 3;

/** A copy without the functions that an embedding program put in its config. A child needs none of them. */
function portable(value: unknown): unknown {
  if (typeof value === "function" || isWebApp(value) || isDefinition(value) || isNodeApp(value))
    return "(function)";
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  if (Array.isArray(value)) return value.map(portable);
  if (value instanceof Map) return new Map([...value].map(([key, inner]) => [key, portable(inner)]));
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, portable(inner)]));
}

/** Whether a child waits for this request, having made it with `doGet`. */
const isNested = ({ parent }: ServerRequest): boolean =>
  parent !== undefined && (parent.current?.isolated || isNested(parent));

/** Whether some of a reply is still to come from the child. */
const needsChild = ({ body, upgrade }: Reply): boolean =>
  upgrade !== undefined || isStreamed(body) || (Array.isArray(body) && !body.every(Buffer.isBuffer));

async function askChild(
  pool: ChildPool,
  compiled: CompiledCode,
  request: ServerRequest,
): Promise<Reply | undefined> {
  const child = await pool.take(request.signal, isNested(request));
  if (request.signal.aborted) pool.release(child);
  request.signal.throwIfAborted();
  const relay = new Relay(child, request);
  let finished: Promise<void> | undefined;
  const finish = (): Promise<void> => {
    finished ??= relay.finish().then((files) => {
      compiled.add(files);
      pool.release(child);
    });
    return finished;
  };
  request.defer(finish);
  const reply = await relay.reply();
  // A handler that calls `doGet` many times must not hold a child for each call until its own end.
  if (request.parent && !(reply && needsChild(reply))) void finish();
  return reply;
}

/** Runs isolated mounts in children. A process that serves one request keeps no spares. */
export function isolator(checked: CheckedConfig, compiled: CompiledCode, single: boolean): Isolator {
  const config = portable(checked) as CheckedConfig;
  const starts = new WorkQueue(usableCores());
  return async (app, site, mount, limits, cleanUps) => {
    const { runtime, protectedPaths } = app;
    const pool = new ChildPool(app, single ? { ...limits, spares: 0 } : limits, starts, () => ({
      config,
      site: site.name,
      prefix: mount.prefix,
      place: site.mounts.indexOf(mount),
      secret: runtime.secret,
      compiled: compiled.files,
      hidden: protectedPaths.hidden,
    }));
    cleanUps.push(() => pool.close());
    protectedPaths.onHide((hidden) => {
      for (const child of pool.children) void child.calls.tell("hide", hidden);
    });
    runtime.draining.addEventListener("abort", () => {
      for (const child of pool.children) void child.calls.tell("drain");
    });
    await pool.refill();
    return async (visitor) => {
      for (let tries = 1; ; tries++) {
        try {
          return await askChild(pool, compiled, asServerRequest(visitor));
        } catch (error) {
          if (!(error instanceof NotBegun) || tries === MOST_TRIES) throw error;
        }
      }
    };
  };
}
