import { once } from "node:events";
import net from "node:net";
import { expect } from "vitest";
import { launch } from "../support/plexus.ts";

function accepts(port) {
  const socket = net.connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** Runs another server in the foreground until the test ends, and waits until it accepts on `port`. */
export async function startPeer(program, args, { port, env = {} }) {
  const { child, output } = launch(program, args, { env });
  await once(child, "spawn");
  await expect.poll(async () => (await accepts(port)) || output.stderr).toBe(true);
  return { log: () => output.stderr };
}
