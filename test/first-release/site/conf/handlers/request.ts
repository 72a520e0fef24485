import { text } from "node:stream/consumers";
import { type HttpRequest, isSameOrigin } from "plexus-server";

export default async (request: HttpRequest) => {
  const { method, target, httpVersion, path, mount, rest, encodedPath, encodedRest, queryString, hasBody } = request;
  request.setTimeout(30_000);
  if (rest === "/json") return [await request.json()];
  if (rest === "/text") return request.text();
  if (rest === "/bytes") return request.bytes();
  if (rest === "/stream") return text(request.stream());
  request.clearTimeout();
  return {
    ...{ method, target, httpVersion, path, mount, rest, encodedPath, encodedRest, queryString, hasBody },
    word: request.query.get("word"),
    host: request.host,
    url: request.url.href,
    peer: request.connection.remoteAddress,
    aborted: request.signal.aborted,
    sameOrigin: isSameOrigin(request),
  };
};
