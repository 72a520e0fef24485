import { expect, test } from "vitest";
import { rawSocket, request } from "../support/client.ts";
import { startPlexus } from "../support/plexus.ts";

test("in per-request mode, a queue at one listener does not hold up another", async () => {
  const workers = { mode: "per-request", spares: 1, max: 1 };
  const { urls, port } = await startPlexus({ config: { listen: [0, 0], workers } });
  const queue = await Promise.all(Array.from({ length: 30 }, () => rawSocket(port)));
  for (const { socket } of queue) socket.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  expect((await request(urls[1], "/")).status).toBe(200);
  expect(queue.at(-1).received).toBe("");
});
