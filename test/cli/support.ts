import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { BIN, launch, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

/** Serves `site` of a temporary folder, with no config. */
export async function serveFolder(files, args = [], env = {}) {
  const folder = tree({ "site/": "", ...files });
  const launched = launch(process.execPath, [BIN, "site", "-p", "0", ...args], { cwd: folder, env });
  return { ...(await whenListening(launched)), folder };
}

/** An upstream that answers with the target and the `Authorization` that it got. */
export async function echoServer() {
  const server = createServer(({ url, headers }, response) =>
    response.end(`${url} ${headers.authorization ?? "-"}`),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

export const statusAndText = ({ status, text }) => [status, text];
