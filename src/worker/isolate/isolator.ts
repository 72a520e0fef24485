import type { Config } from "../../config/schema.js";
import { HttpError } from "../../http/error.js";
import type { Fields } from "../../http/fields.js";
import { Reply } from "../../http/reply.js";
import { isWebApp } from "../../pipeline/web.js";
import type { Isolator } from "../../setup/assemble.js";
import { guardsAt } from "../../site/authorize.js";
import { asServerRequest, type ServerRequest } from "../../site/server-request.js";
import { type Child, ChildPool } from "./child-pool.js";
import type { Answer, ChildRequest } from "./protocol.js";

/** The config without the functions that an embedding program put in it. The child needs none of them. */
function portable(config: Config): Config {
  const isCode = (value: unknown): boolean =>
    typeof value === "function" ||
    isWebApp(value) ||
    typeof (value as { create?: unknown } | null)?.create === "function";
  return JSON.parse(JSON.stringify(config, (_, value) => (isCode(value) ? "(function)" : value)));
}

function childRequestOf(request: ServerRequest): ChildRequest {
  const {
    method,
    target,
    httpVersion,
    headers,
    path,
    encodedPath,
    queryString,
    scheme,
    host,
    address,
    identity,
  } = request;
  return {
    head: { method, target, httpVersion, headers },
    endpoints: request.connection,
    hasBody: request.hasBody,
    passed: new Map(guardsAt(request.site, path).map(({ name }) => [name, { identity }])),
    known: { path, encodedPath, queryString, scheme, host, address, identity },
  };
}

function streamedReply(
  child: Child,
  { status, headers, length, hasTrailers }: Answer & { kind: "reply" },
): Reply {
  let trailers: Fields | undefined;
  async function* body(): AsyncGenerator<Buffer> {
    const poured = child.calls.call("pour");
    poured.catch((error) => child.pipe.destroy(error));
    yield* child.pipe.iterator({ destroyOnReturn: false });
    // Only the child's word tells a whole body from one that its death cut short.
    trailers = await poured;
  }
  const init = { status, headers: { ...headers, "content-length": length } };
  return new Reply(body(), hasTrailers ? { ...init, trailers: () => trailers } : init);
}

async function askChild(child: Child, request: ServerRequest): Promise<Reply | undefined> {
  request.defer(() => child.dismiss(request.outcome !== "completed"));
  const bodyFailed = new Promise<never>((_, reject) => {
    child.served.sendBody = () => void request.stream().on("error", reject).pipe(child.pipe);
  });
  child.served.setTimeout = (milliseconds) =>
    milliseconds === undefined ? request.clearTimeout() : request.setTimeout(milliseconds);
  const answered = child.calls.call("answer", childRequestOf(request)).catch(async () => {
    throw new HttpError(500, undefined, {
      cause: `the isolated child of ${request.mount} ${await child.ended}`,
    });
  });
  const answer = await Promise.race([answered, bodyFailed]);
  if (answer.kind === "declined") return undefined;
  if (answer.kind === "error")
    throw new HttpError(answer.status, answer.message, { headers: answer.headers });
  request.guarded ||= answer.guarded;
  return answer.bytes ? new Reply(answer.bytes, answer) : streamedReply(child, answer);
}

/** Runs isolated mounts in children. A process that serves one request keeps no spares. */
export function isolator(cacheFolder: string | undefined, single: boolean): Isolator {
  return async (app, site, { prefix }, limits, cleanUps) => {
    const { runtime, config, protectedPaths } = app;
    const setup = {
      config: portable(config),
      site: site.name,
      prefix,
      cacheFolder,
      secret: runtime.secret,
      ...limits,
    };
    const pool = new ChildPool(runtime, single ? { ...limits, spares: 0 } : limits, () => ({
      ...setup,
      hidden: protectedPaths.hidden,
    }));
    cleanUps.push(() => pool.close());
    await pool.refill();
    return async (visitor) => {
      const request = asServerRequest(visitor);
      const child = await pool.take(request.signal);
      // A fork stops this process for some milliseconds, which a quick request should not wait for.
      setTimeout(() => pool.refill(), 20).unref();
      return askChild(child, request);
    };
  };
}
