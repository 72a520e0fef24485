import type { HttpRequest } from "plexus-server";

export default {
  fetch: (request: Request, env: { request: HttpRequest }) =>
    Response.json([new URL(request.url).pathname, request.headers.get("x-forwarded-prefix"), env.request.mount]),
};
