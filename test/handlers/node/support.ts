import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "plexus-server";
import { parse, stringify } from "yaml";
import { LARGE_FILE, type Place, type Transport } from "../../contract/places.ts";
import { HASHES } from "../../guards/support.ts";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { BIN, PROJECT } from "../../support/plexus.ts";
import { writeTree } from "../../support/tree.ts";
import { openWorkspace } from "../../support/workspace.ts";

/** Lets the files of a site import the real frameworks. */
export const PACKAGES = { node_modules: { link: join(PROJECT, "node_modules") } };

const fileFor = (name) => `import { ${name} } from "./others.ts"; export default ${name}();`;

const FILES = {
  ...PACKAGES,
  ...TLS_FILES,
  ...Object.fromEntries(["fastify", "koa", "server"].map((name) => [`${name}.ts`, fileFor(name)])),
  users: `ann:${HASHES.sha1}\n`,
  "htdocs/digits.txt": "0123456789",
  "htdocs/kept/digits.txt": "0123456789",
  "htdocs/large.bin": LARGE_FILE,
  "notes/": "",
};

function configFor({ isolate, workers, embedded }: Place, fastLane: boolean) {
  const placed = (handler, keys = {}) => ({
    handler,
    isolate: isolate && { ...isolate, spares: 1 },
    ...keys,
  });
  const headers = { "X-Top": "mount" };
  return {
    fastLane,
    listen: [0, { port: 0, tls: TLS }],
    root: "htdocs",
    trustProxy: "127.0.0.1",
    workers: { count: 1, grace: "5s", ...workers },
    limits: { bodySize: "100MB" },
    log: { access: false, error: "error.log" },
    map: {
      "/express": placed("./express.ts", { headers, cors: true }),
      "/express/who/basic": { auth: { basic: "users" } },
      "/server": placed("./server.ts", { bodySize: 16 }),
      "/kept": placed("node", { app: "./middleware.cjs", headers }),
      ...(embedded && { "/fastify": "./fastify.ts", "/koa": "./koa.ts" }),
    },
  };
}

/** Serves site/ in one of the places. Only the embedded one has a second server, which leaves all to node:http. */
export async function openSite(place: Place) {
  const workspace = openWorkspace();
  const { folder, close } = workspace;
  cpSync(new URL("site", import.meta.url), folder, { recursive: true });
  writeTree(folder, FILES);
  const log = () => readFileSync(join(folder, "error.log"), "utf8");

  async function start(fastLane: boolean) {
    const text = stringify(configFor(place, fastLane));
    if (place.embedded) {
      const server = await serve(parse(text), { base: folder });
      workspace.defer(server.close);
      return { urls: server.urls, retire: () => void server.stopAccepting() };
    }
    writeTree(folder, { [`${fastLane}.yaml`]: text });
    const { urls, child } = await workspace.start([BIN, "-c", `${fastLane}.yaml`]);
    return { urls, retire: () => void child.kill("SIGTERM") };
  }

  const [lane, plain = lane] = await Promise.all([true, ...(place.embedded ? [false] : [])].map(start));
  function endpoint(transport: Transport) {
    const { urls } = transport === "node:http" ? plain : lane;
    return { transport, folder, log, url: urls[transport.startsWith("HTTP/") ? 1 : 0] };
  }
  return { close, endpoint, retire: lane.retire };
}
