import { z } from "zod";
import { isFieldValue } from "../http/fields.js";
import { asciiHost } from "../http/target.js";
import { parseCharset } from "../text/decode.js";
import { acmeSchema } from "./acme.js";
import { listenSchema, serviceSchema, tlsSchema } from "./listen.js";
import { ruleSchema } from "./rules.js";
import {
  accessLists,
  addresses,
  code,
  duration,
  flag,
  oneOrMore,
  parsedBy,
  positiveDuration,
  scalar,
  size,
  text,
  whole,
} from "./values.js";

const workers = z.strictObject({
  count: whole(1, 256)
    .optional()
    .describe("Workers in the pool. One for each core within the CPU quota, unless given."),
  mode: z
    .enum(["pool", "per-request"])
    .default("pool")
    .describe("`pool`, or `per-request` for a fresh child for every request."),
  spares: whole(1, 64).prefault(4).describe("In `per-request` mode, the children kept ready."),
  max: whole(1, 1024).prefault(32).describe("In `per-request` mode, the most children at once."),
  stuckTimeout: duration
    .prefault("10s")
    .describe("A worker whose event loop stands still this long is replaced. 0 never does."),
  startTimeout: positiveDuration.prefault("1m").describe("How long a worker has to load its handlers."),
  grace: duration.prefault("30s").describe("How long open requests have to finish at a stop."),
  reloadGrace: duration.prefault("1h").describe("How long they have at a reload or an upgrade."),
  stopDelay: duration
    .prefault("0")
    .describe("How long a stopping server still accepts, while `health` says 503."),
});

const log = z.strictObject({
  access: z
    .union([flag, text])
    .default(true)
    .describe("`true` for standard output, `false` for none, or a file."),
  format: z
    .enum(["pretty", "combined", "json"])
    .optional()
    .describe(
      "`pretty`, `combined` or `json`. Unless given, `pretty` on a terminal and `combined` elsewhere.",
    ),
  error: text.optional().describe("A file for the error log, in place of standard error."),
});

const limits = z.strictObject({
  connections: whole(1, 10_000_000)
    .prefault(16384)
    .describe("Open connections, for each worker. More are closed at once."),
  connectionsPerAddress: whole(1, 10_000_000)
    .optional()
    .describe(
      "Open connections from one address, for each worker. Unless given 2,048, with loopback exempt.",
    ),
  headerSize: size
    .refine((bytes) => bytes >= 256 && bytes <= 2 ** 20, "must be from 256 bytes to 1MB")
    .prefault("32KB")
    .describe("A request's head (431)."),
  targetLength: size
    .refine((bytes) => bytes <= 2 ** 16, "must be at most 64KB")
    .prefault("8KB")
    .describe("A request's target (414)."),
  bodySize: size.prefault("10MB").describe("A request's body (413)."),
  headerTimeout: positiveDuration
    .prefault("30s")
    .describe("Time for a request's head (408), and for a TLS handshake."),
  idleTimeout: positiveDuration
    .prefault("60s")
    .describe("Time without progress while a body is read (408) or written."),
  keepAliveTimeout: positiveDuration
    .prefault("75s")
    .describe("Time that a connection may wait between requests."),
  streams: whole(1, 1000).prefault(128).describe("HTTP/2 streams open at once, for each connection."),
  resets: whole(1, 1_000_000)
    .prefault(500)
    .describe("HTTP/2 streams that a client may reset in ten seconds, for each connection."),
  wrongPasswords: whole(0, 1_000_000)
    .prefault(20)
    .describe("Wrong passwords in a minute, from one address for one password file (429). 0 is no limit."),
  cacheSize: size
    .prefault("128MB")
    .describe("Ready replies and folder contents kept in memory, for each worker."),
});

const fieldText = text.refine(isFieldValue, "cannot stand in a header");

const translatorEntry = z.union([
  flag.refine((on) => !on, "name a translator, or write false"),
  z.looseObject({ translator: code }),
  code,
]);

const site = {
  root: text.optional().describe("The folder of documents. Without one, only mounts answer."),
  rules: z
    .array(ruleSchema)
    .default([])
    .describe("Redirects, rewrites and headers by pattern, applied in order before the map."),
  map: z
    .record(z.string(), z.unknown())
    .default({})
    .describe("From a path prefix to a handler's name, a file, or an object with `handler` and options."),
  errorPages: z
    .record(z.string().regex(/^[45]\d\d$/, "expected a status from 400 to 599"), text)
    .default({})
    .describe("From a status to the HTML file to show for it."),
};

const hostSchema = z.strictObject({
  ...site,
  tls: tlsSchema.optional().describe("This host's certificate, on every listener that has `tls`."),
});

const isHostName = (name: string): boolean =>
  !/[/?#\\]/.test(name) && /^(?:\*\.)?[\w-]+(?:\.[\w-]+)*$/.test(asciiHost(name));

export const configSchema = z.strictObject({
  listen: oneOrMore(listenSchema)
    .prefault(8080)
    .describe("A port, `host:port`, `unix:PATH` or an object; or a list of them."),
  ...site,
  hosts: z
    .record(
      z.string().refine(isHostName, "expected a name such as example.org or *.example.org, with no port"),
      hostSchema,
    )
    .default({})
    .describe("Sites by host name, each with a root, map and certificate of its own."),
  acme: acmeSchema.prefault({}).describe("The authority and the storage for `tls: auto`."),
  services: z.array(serviceSchema).default([]).describe("TCP and UDP services."),
  handlerPath: oneOrMore(text).default([]).describe("Folders in which a handler's name is looked for."),
  types: z.record(z.string(), fieldText).default({}).describe("From a suffix to its media type."),
  encodings: z.record(z.string(), fieldText).default({}).describe("From a suffix to its content coding."),
  charset: text
    .transform(parsedBy(parseCharset))
    .prefault("auto")
    .describe("The encoding of text that is not UTF-8 and names none. `auto` detects it."),
  translators: z
    .record(z.string(), translatorEntry)
    .default({})
    .describe(
      "From a suffix to what turns such files into HTML. `.md` and `.etx` are set; `false` unsets one.",
    ),
  compress: flag.default(true).describe("Compress text with brotli or gzip."),
  ...accessLists,
  netFilter: code
    .optional()
    .describe("A file whose default export admits or refuses each connection and datagram."),
  trustProxy: addresses
    .optional()
    .describe("Proxies whose `X-Forwarded-For`, `X-Forwarded-Proto` and PROXY headers are believed."),
  hooks: code.optional().describe("A file that exports `onRequest`, `onEnd` or both."),
  workers: workers.prefault({}).describe("The processes that serve."),
  log: log.prefault({}).describe("The access log and the error log."),
  limits: limits.prefault({}).describe("Bounds on what clients may use."),
  user: scalar.optional().describe("The user, by name or number, that workers become if started as root."),
  pidFile: text.optional().describe("A file to hold the listener's process id, locked while it runs."),
  locking: z
    .enum(["lockfile", "fcntl"])
    .default("lockfile")
    .describe("How `seize` locks: `lockfile`, or `fcntl` for locks that other programs can see."),
  fastLane: flag.default(true).describe("`false` leaves all HTTP/1 parsing to node:http."),
});

export type Settings = z.output<typeof configSchema>;
export type SiteConfig = z.output<typeof hostSchema>;
export type Limits = Settings["limits"];

/** Checked settings with absolute paths. The mounts are checked later, by `checkMounts`. */
export interface Config extends Settings {
  /** The folder that relative paths start from. */
  base: string;
  /** The file that the config was read from. */
  file: string | undefined;
  debug: boolean;
  /** The htpasswd line of `--auth`, which the one Basic guard then reads in place of a file. */
  login?: string;
  /** For a folder with no config, the URL path of its page for a 404. */
  notFoundPage?: string;
}
