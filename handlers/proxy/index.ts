// A reverse proxy to one upstream, over HTTP, HTTPS or a Unix socket.
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { type IncomingMessage, validateHeaderName, validateHeaderValue } from "node:http";
import { Readable } from "node:stream";
import { decodeText, defineHandler, encodePath, HttpError, type MountContext, Reply } from "plexus-server";
import { Client } from "./client.js";
import { asksForWebSocket, endToEnd, foldFieldName, HOP_BY_HOP, upstreamFields } from "./fields.js";
import { checkMethod, mayForward, refuseEcho } from "./methods.js";
import type schema from "./options.js";
import { tunnel } from "./tunnel.js";
import { parseUpstream, rewriteLocation, upstreamTarget } from "./upstream.js";

/** Runs `work`, and reports its failure at the line of `option`. */
function checked<T>(context: MountContext, option: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    return context.refuse(option, (error as Error).message);
  }
}

function fieldChange([spelling, value]: [string, string | null]): [string, string | null] {
  const name = spelling.toLowerCase();
  validateHeaderName(spelling);
  if (value !== null) validateHeaderValue(spelling, value);
  if (HOP_BY_HOP.has(name) || name === "content-length") {
    throw new RangeError(`${spelling} belongs to the connection, and the proxy sets it itself`);
  }
  return [name, value];
}

function readAuthorities(file: string): string {
  const pem = decodeText(readFileSync(file));
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new RangeError(`${file} holds no certificate in PEM form`);
  }
}

function faultOf({ statusCode = 0, headers }: IncomingMessage): string | undefined {
  if (statusCode < 200 || statusCode > 599) return `answered with the status ${statusCode}`;
  const coding = headers["transfer-encoding"];
  if (coding !== undefined && coding.toLowerCase() !== "chunked")
    return `used the transfer coding "${coding}"`;
  return undefined;
}

/** The body as a stream that fails if the upstream stalls. Events may be far apart, so they are exempt. */
function watched(response: IncomingMessage, timeout: number, client: Client): Readable {
  if (/^text\/event-stream/i.test(response.headers["content-type"] ?? "")) return response;
  return response.setTimeout(timeout, () => {
    // With bytes still waiting to go out, it is the visitor who is slow.
    if (response.readableLength > 0) response.setTimeout(timeout);
    else response.destroy(client.stalled());
  });
}

export default defineHandler<typeof schema>({
  bodySize: 100 * 1024 * 1024,
  async create({ to, timeout, preserveHost, requestHeaders, ca }, context) {
    const parsed = checked(context, "to", () => parseUpstream(to));
    const upstream = { ...parsed, socketPath: parsed.socketPath && context.resolve(parsed.socketPath) };
    const changes = checked(context, "requestHeaders", () => Object.entries(requestHeaders).map(fieldChange));
    const configured = new Set(changes.map(([name]) => foldFieldName(name)));
    if (ca !== undefined && upstream.url.protocol !== "https:")
      context.refuse("ca", "`ca` needs an https upstream.");
    const authorities = ca && checked(context, "ca", () => readAuthorities(context.resolve(ca)));
    const client = await Client.create(upstream, timeout, authorities);
    context.onClose(() => client.close());
    const ownHost = upstream.url.host;
    const prefix = encodePath(context.mount);

    function replyFrom(response: IncomingMessage, method: string, asked: string): Reply {
      const fault = faultOf(response);
      if (fault) {
        response.destroy();
        throw client.failed(fault);
      }
      const { statusCode: status } = response;
      const headers = endToEnd(response.headers);
      // Browsers read one challenge from each line.
      if (headers["www-authenticate"])
        headers["www-authenticate"] = response.headersDistinct["www-authenticate"] ?? [];
      for (const name of ["location", "content-location"]) {
        const value = headers[name];
        if (typeof value === "string") headers[name] = rewriteLocation(value, upstream, prefix, asked);
      }
      const trailers = headers.trailer === undefined ? undefined : () => endToEnd(response.trailers);
      if (!response.complete || trailers) {
        return new Reply(watched(response, timeout, client), { status, headers, trailers });
      }
      // Most answers arrive whole, and go out in one write. Only a stream keeps the length that a HEAD declares.
      const bytes: Buffer | null = response.read();
      return new Reply(method === "HEAD" ? Readable.from([]) : bytes, { status, headers });
    }

    return async (request) => {
      if (changes.length > 0) refuseEcho(request);
      checkMethod(request.method);
      const target = upstreamTarget(upstream, request);
      const fields = upstreamFields(request, preserveHost ? request.host : ownHost, configured);
      for (const [name, value] of changes) {
        if (value === null) delete fields[name];
        else fields[name] = value;
      }
      if (!mayForward(request.method, fields)) {
        if (request.method === "TRACE") throw new HttpError(501, "This server does not answer TRACE itself.");
        return new Reply(null, { status: 204 });
      }
      const { response, switched } = await client.send(request, target, fields);
      if (!switched) return replyFrom(response, request.method, `${request.scheme}://${fields.host}`);
      if (asksForWebSocket(request) && response.headers.upgrade?.toLowerCase() === "websocket") {
        return tunnel(response, switched.socket, switched.head, request.signal);
      }
      switched.socket.destroy();
      throw client.failed("switched to a protocol that was not asked for");
    };
  },
});
