// Every way to reach a file, against every way to protect it. A new one of either is one row.
import https from "node:https";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { basic, digest, digestLine, HASHES, nonceIn } from "../guards/support.ts";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { serveSite } from "../support/site.ts";
import { ROUTINES, SECRET, WAYS, type Way } from "./gate-ways.ts";

const authority = await issue("authority");
const { cert, key } = await issue("ann", { issuer: authority });
const DIGEST = { auth: { digest: "digests", realm: "staff" } };

interface Protection {
  /** The mount to put on the file or its folder. */
  guard?: object;
  /** The request options of a visitor whom it lets in. */
  pass?: (site, target: string, method: string) => object | Promise<object>;
}

const PROTECTIONS: Record<string, Protection> = {
  nothing: {},
  basic: { guard: { auth: { basic: "users" } }, pass: () => ({ headers: { authorization: basic("ann") } }) },
  digest: {
    guard: DIGEST,
    async pass(site, uri, method) {
      const nonce = nonceIn((await site.get("/login")).headers["www-authenticate"]);
      return { headers: { authorization: digest({ nonce, uri, method }) } };
    },
  },
  certificate: { guard: { auth: { certificate: true } }, pass: () => ({ cert, key }) },
  address: { guard: { allow: "192.0.2.1" }, pass: () => ({ headers: { "x-forwarded-for": "192.0.2.1" } }) },
  function: { guard: { auth: { guard: "./guard.mjs" } }, pass: () => ({ headers: { key: "yes" } }) },
  exclude: {},
  dotfile: {},
  hidden: {},
};

const CELLS = Object.keys(PROTECTIONS).flatMap((protection) =>
  ["file", "folder"].map((scope) => ({ protection, scope, at: `/way/${protection}-${scope}` })),
);

const FILES = {
  ...TLS_FILES,
  "ca.pem": authority.cert,
  users: `ann:${HASHES.sha1}\n`,
  digests: digestLine("ann"),
  "guard.mjs": 'export default ({ headers }) => headers.key === "yes";',
  "routines.js": ROUTINES,
  "decline.mjs": "export default () => undefined;",
  "hide.mjs": `export default {
    options: { paths: [""] },
    create: ({ paths }, context) => (paths.forEach((path) => context.hide(path)), () => undefined),
  };`,
};

const valueAt = (value, at: string) => (typeof value === "function" ? value(at) : value);

/** One site with a copy of the way's files for each cell. */
function siteFor(way: Way) {
  const files: Record<string, unknown> = { ...FILES };
  const [exclude, paths]: string[][] = [[], []];
  const map = {
    "/": { exclude },
    "/hide": { handler: "./hide.mjs", paths },
    "/login": DIGEST,
    // This one has to be compiled, so it is left out where nothing asks for it.
    ...(valueAt(way.ask, "").startsWith("/routines") ? { "/routines": "./routines.js" } : {}),
    ...(way.mount ? { "/way": way.mount } : {}),
  };
  for (const { protection, scope, at } of CELLS) {
    const folder = (way.mount as { root?: string })?.root ? at.replace("/way", "outside") : `htdocs${at}`;
    const name = scope === "file" ? `d/${way.file}` : "d";
    // Under its usual name, a dotfile can be reached only by a link.
    const real = protection === "dotfile" ? name.replace(/[^/]+$/, ".$&") : name;
    if (real !== name) files[`${folder}/${name}`] = { link: real.split("/").at(-1) };
    const own = { ...way.beside?.(at), [`d/${way.file}`]: valueAt(way.content ?? SECRET, at) };
    for (const [path, content] of Object.entries(own))
      files[`${folder}/${`${path}/`.startsWith(`${name}/`) ? path.replace(name, real) : path}`] = content;
    Object.assign(map, way.map?.(at));
    const { guard } = PROTECTIONS[protection];
    if (guard) map[`${at}/${name}`] = guard;
    if (protection === "exclude") exclude.push(`**/exclude-${scope}/${name}`);
    if (protection === "hidden") paths.push(`${folder}/${name}`);
  }
  const listen = { port: 0, tls: { ...TLS, clientCa: "ca.pem" } };
  return serveSite({ files, config: { listen, trustProxy: "127.0.0.1", rules: way.rules, map } });
}

test.each(Object.entries(WAYS))("no protection is passed by %s", async (_, way) => {
  const site = await siteFor(way);
  // A handshake costs more than ten requests. The agent keeps connections with a certificate apart from the rest.
  const agent = new https.Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const [seen, expected] = [{}, {}];
  for (const { protection, scope, at } of CELLS) {
    const asked = valueAt(way.ask, at);
    const target = asked.startsWith("/") ? asked : `${at}/${asked}`;
    const send = async (method: string, path: string, headers: object, pass?: Protection["pass"]) => {
      const options = await pass?.(site, path, method);
      return site.get(path, { ...options, agent, method, headers: { ...headers, ...options?.headers } });
    };
    const shows = async (pass?: Protection["pass"]) => {
      const [method, from, to] = way.first ?? [];
      if (method) await send(method, `${at}/${from}`, { destination: `${at}/${to}` }, pass);
      const { headers, bytes } = await send(way.method ?? "GET", target, way.headers, pass);
      const body = headers["content-encoding"] === "gzip" ? gunzipSync(bytes) : bytes;
      return `${headers.location} ${way.shows ? "" : body}`.includes(SECRET);
    };
    const { pass } = PROTECTIONS[protection];
    const cell = `${protection} on the ${scope}`;
    // What the visitor with the right has carried off is open to all.
    if (way.first) seen[cell] = await shows();
    // Otherwise that visitor comes first, so that whatever is cached has been filled.
    if (pass) {
      seen[`${cell}, passed`] = await shows(pass);
      expected[`${cell}, passed`] = !(way.onlyUnguarded && scope === "file");
    }
    seen[cell] ??= await shows();
    expected[cell] = protection === "nothing";
  }
  expect(seen).toEqual(expected);
});
