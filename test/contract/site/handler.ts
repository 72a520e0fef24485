// The handler of the contract. The last segment of the path says what it does.
import { doGet, findFile, type Handler, type HttpRequest } from "plexus-server";
import { BODIES } from "./bodies.ts";
import { LIFETIME } from "./lifetime.ts";
import { REPLIES } from "./replies.ts";

function describeRequest(request: HttpRequest) {
  const { method, target, httpVersion, headers, path, mount, rest, encodedRest, queryString } = request;
  const { scheme, host, url, address, connection, hasBody } = request;
  return {
    ...{ method, target, httpVersion, headers, path, mount, rest, encodedRest, queryString },
    ...{ scheme, host, url, address, connection, hasBody },
  };
}

const ACTS: Record<string, Handler> = {
  ...REPLIES,
  ...BODIES,
  ...LIFETIME,
  request: describeRequest,
  who: ({ user, authType }) => `${user} ${authType}`,
  via: (request) => doGet(request, request.queryString || request.path),
  find: async (request) => [(await findFile(request, request.queryString))?.stats.size],
};

export default (request: HttpRequest) => ACTS[request.path.split("/").at(-1)]?.(request);
