export default {
  fetch: async (request: Request) => Response.json([new URL(request.url).pathname, await request.json()]),
};
