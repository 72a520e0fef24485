// The places where a handler can run, each serving site/ on every transport.
import { randomBytes } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "plexus-server";
import { parse, stringify } from "yaml";
import { digestLine, HASHES } from "../guards/support.ts";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { BIN } from "../support/plexus.ts";
import { writeTree } from "../support/tree.ts";
import { openWorkspace } from "../support/workspace.ts";

export const TRANSPORTS = ["the lane", "node:http", "HTTP/1.1 over TLS", "HTTP/2"] as const;
export type Transport = (typeof TRANSPORTS)[number];

export interface Place {
  readonly name: string;
  readonly transports: readonly Transport[];
  /** Whether each request takes a new process. */
  readonly forks?: boolean;
  readonly embedded?: boolean;
  readonly workers?: object;
  readonly isolate?: true | object;
}

export const PLACES: Place[] = [
  { name: "the pool", transports: TRANSPORTS },
  { name: "an embedded server", transports: TRANSPORTS, embedded: true },
  { name: "a child that stays", transports: TRANSPORTS, isolate: { requests: 1000, max: 8 } },
  { name: "a fresh child", transports: TRANSPORTS, isolate: true, forks: true },
  {
    name: "a per-request worker",
    transports: TRANSPORTS.filter((name) => name !== "HTTP/2"),
    forks: true,
    workers: { mode: "per-request", spares: 1 },
  },
];

const authority = await issue("Authority");
const { cert, key } = await issue("builder", { issuer: authority });
export const CLIENT_CERTIFICATE = { cert, key };

/** Too large to be held in memory. */
export const LARGE_FILE = randomBytes(4_300_000);

const FILES = {
  ...TLS_FILES,
  "ca.pem": authority.cert,
  users: `ann:${HASHES.sha1}\n`,
  digests: digestLine("ann"),
  "guard.js": 'export default ({ headers }) => headers["x-who"];',
  "404.html": "<p>Lost",
  "htdocs/digits.txt": "0123456789",
  "htdocs/large.bin": LARGE_FILE,
  "htdocs/h/declined": "file",
  "htdocs/basic/secret.txt": "secret",
  "notes/": "",
};

function configFor({ isolate, workers }: Place, fastLane: boolean) {
  // Further spares of the lesser mounts would only slow the start.
  const placed = (handler: string, keys = {}) => ({
    handler,
    isolate: isolate && { ...(isolate as object), spares: 1 },
    ...keys,
  });
  const basic = { auth: { basic: "users" } };
  const digest = { auth: { digest: "digests", realm: "staff" } };
  const certificate = { auth: { certificate: true } };
  return {
    fastLane,
    listen: [0, { port: 0, tls: { ...TLS, clientCa: "ca.pem" } }],
    root: "htdocs",
    errorPages: { 404: "404.html" },
    trustProxy: "127.0.0.1",
    workers: { count: 1, grace: "5s", ...workers },
    limits: { bodySize: "100MB" },
    log: { access: false, error: `${fastLane}.log` },
    map: {
      "/h": { handler: "./handler.ts", isolate },
      "/h/b c": placed("./handler.ts"),
      "/h/marked": { headers: { "X-Top": "t", ETag: '"mount"', "Cache-Control": "public, max-age=60" } },
      "/h/basic": basic,
      "/h/digest": digest,
      "/h/certificate": certificate,
      "/h/guard": { auth: { guard: "./guard.js", users: "ann" } },
      "/small": placed("./handler.ts", { bodySize: 16 }),
      "/timed": placed("./handler.ts", { timeout: "50ms" }),
      "/app": placed("./app.ts"),
      "/defined": placed("./defined.ts", { timeout: "at dawn", loud: "yes" }),
      "/other": "./other.ts",
      "/other/first": placed("./handler.ts"),
      "/other/basic": basic,
      "/other/digest": digest,
      "/other/certificate": certificate,
      "/basic": basic,
    },
  };
}

/** The transport "node:http" takes a second server, since only `fastLane: false` leaves all to it. */
export function openPlace(place: Place, overrides = {}) {
  const workspace = openWorkspace();
  const { folder } = workspace;
  cpSync(new URL("site", import.meta.url), folder, { recursive: true });
  writeTree(folder, FILES);

  /** `retire` makes the present workers drain: by a reload, or where there is none by a stop. */
  async function startServer(fastLane: boolean) {
    const text = stringify({ ...configFor(place, fastLane), ...overrides });
    const log = (): string => readFileSync(join(folder, `${fastLane}.log`), "utf8");
    if (place.embedded) {
      const server = await serve(parse(text), { base: folder });
      workspace.defer(server.close);
      return { urls: server.urls, log, retire: () => void server.stopAccepting() };
    }
    writeTree(folder, { [`${fastLane}.yaml`]: text });
    const { urls, child } = await workspace.start([BIN, "--config", `${fastLane}.yaml`]);
    return { urls, log, retire: () => void child.kill("SIGHUP") };
  }

  async function start() {
    const lanes = place.transports.includes("node:http") ? [true, false] : [true];
    const servers = await Promise.all(lanes.map(startServer));
    const [lane, plain] = servers;
    return {
      retire: () => servers.map((server) => server.retire()),
      endpoint(transport: Transport) {
        const { urls, log } = transport === "node:http" ? plain : lane;
        return { transport, folder, log, url: urls[transport.startsWith("HTTP/") ? 1 : 0] };
      },
    };
  }
  return { start, close: workspace.close };
}

export type Servers = Awaited<ReturnType<ReturnType<typeof openPlace>["start"]>>;
export type Endpoint = ReturnType<Servers["endpoint"]>;
