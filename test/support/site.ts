import { readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "plexus-server";
import { onTestFinished } from "vitest";
import { request } from "./client.ts";
import { tree } from "./tree.ts";

/** Serves `htdocs` of a temporary folder in the test's own process, until the test ends. */
export async function serveSite({ files = {}, config = {} } = {}) {
  const folder = tree({ "htdocs/": "", ...files });
  const log = { access: false, error: "error.log", ...config.log };
  const workers = { grace: "200ms", ...config.workers };
  const server = await serve({ listen: 0, root: "htdocs", ...config, log, workers }, { base: folder });
  onTestFinished(() => server.close());
  return {
    ...server,
    folder,
    port: Number(new URL(server.url).port),
    log: () => readFileSync(join(folder, log.error), "utf8"),
    get: (target, options) => request(server.url, target, options),
  };
}
