// A second handler, which always runs in the worker.
import { type HttpRequest, Reply, webSocket } from "plexus-server";

export default async (request: HttpRequest) => {
  const { method, user, authType, path } = request;
  if (path.endsWith("/socket")) return webSocket(request, (socket) => socket.send("other"));
  return new Reply(`other ${method} ${user} ${authType} ${await request.text()}`, {
    headers: { "x-other": ["a", "b"] },
  });
};
