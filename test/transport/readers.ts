// The three ways in which a worker can read HTTP/1.
import { expect, vi } from "vitest";
import { serveSite } from "../support/site.ts";

async function withoutBindings(start) {
  const binding = vi.spyOn(process, "binding").mockReturnValue({});
  try {
    const site = await start();
    expect(binding).toHaveBeenCalledWith("tcp_wrap");
    return site;
  } finally {
    binding.mockRestore();
  }
}

/** Each starts a site, as `serveSite` does. */
export const READERS = {
  "node:http": ({ files, config }) => serveSite({ files, config: { ...config, fastLane: false } }),
  "the lane": serveSite,
  "the lane, on a Node with no bare streams": (site) => withoutBindings(() => serveSite(site)),
};
