import { renameSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { basic, digest, digestLine, HASHES, nonceIn } from "../guards/support.ts";
import { rawSocket } from "../support/client.ts";
import { isAlive, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

/** Takes all the worker's descriptors but `spare`, or with no such number gives them back. */
const HOARD = `import { closeSync, openSync } from "node:fs";
const held: number[] = [];
export default ({ query }) => {
  try { for (;;) held.push(openSync("/dev/null", "r")); } catch {}
  for (const fd of held.splice(0, Number(query.get("spare") ?? Infinity))) closeSync(fd);
  return "";
};`;

const ROUTINES = `import { loadMask, seize, webSocket } from "plexus-server";
import hoard from "./hoard.ts";
const at = (name: string): string => import.meta.dirname + "/" + name;
const uses = {
  seize: () => seize(at("locked"), () => "seized"),
  mask: () => "width " + loadMask(at("mask.pbm")).width,
  import: async () => (await import("./lazy.ts")).word,
  require: () => require("./required.ts").word,
  package: async () => (await import("a-package")).word,
  socket: (request) => hoard(request) || webSocket(request, (socket) => socket.close()),
};
export default (request) => uses[request.query.get("use")](request);`;

const FILES = {
  "hoard.ts": HOARD,
  "routines.ts": ROUTINES,
  "lazy.ts": 'export { word } from "./deeper.ts";',
  "deeper.ts": 'export const word: string = "imported";',
  "required.ts": 'export const word: string = "required";',
  "node_modules/a-package/package.json": '{ "type": "module", "exports": "./lib/main.js" }',
  "node_modules/a-package/lib/main.js": 'export { word } from "./word.js";',
  "node_modules/a-package/lib/word.js": 'export const word = "packaged";',
  "isolated.js": 'export default () => "isolated";',
  "mask.pbm": "P1 2 1 1 0",
  banner: "a banner",
  users: `ann:${HASHES.bcrypt}\n`,
  "htdocs/plain.txt": "a needle",
  "htdocs/long.txt": "long ".repeat(1000),
  "htdocs/page.md": "# Marked",
  "htdocs/page.etx": "Set\n===\n",
  "htdocs/folder/listed.txt": "",
  "htdocs/private/a.txt": "for ann",
  "htdocs/maps/a.map": "default /elsewhere\n",
  "bin/run.cgi": { script: "#!/bin/sh\nprintf 'Content-Type: text/plain\\n\\nscripted'" },
};

const HTML = { headers: { accept: "text/html" } };
const POST = { method: "POST", headers: { "content-type": "application/json" }, body: '{"a":"b"}' };

/** A target, the status and some of the text that it should give, and how to ask. */
const USES = [
  ["/plain.txt", 200, "a needle"],
  ["/long.txt", 200, "", { headers: { "accept-encoding": "br" } }],
  ["/page.md", 200, "Marked</", HTML],
  ["/page.etx", 200, "Set</", HTML],
  ["/folder/", 200, "listed.txt"],
  ["/private/a.txt", 200, "for ann", { headers: { authorization: basic("ann") } }],
  ["/maps/a.map?1,1", 302, ""],
  ["/cgi/run.cgi", 200, "scripted"],
  ["/command", 200, "commanded"],
  ["/diskfree", 200, "%", HTML],
  ["/form", 201, "", POST],
  ["/grep?q=needle", 200, "plain.txt"],
  ["/grep?q=ne.dle&regex=1", 200, "plain.txt"],
  ["/health", 200, ""],
  ["/issue", 200, "a banner"],
  ["/metrics", 200, "plexus_"],
  ["/processes", 200, "</td>"],
  ["/proxy/", 200, "upstream"],
  ["/status", 200, ""],
  ["/time", 200, ""],
  ["/isolated", 200, "isolated"],
  ["/routines?use=seize", 200, "seized"],
  ["/routines?use=mask", 200, "width 2"],
  ["/routines?use=import", 200, "imported"],
  ["/routines?use=require", 200, "required"],
  ["/routines?use=package", 200, "packaged"],
];

const HANDSHAKE =
  "Host: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n" +
  "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n";

test.each(["lockfile", "fcntl"])(
  "what is first used without descriptors answers 503, and works afterwards (%s)",
  async (locking) => {
    const upstream = await serveSite({ config: { map: { "/": () => "upstream" } } });
    const plain = ["diskfree", "grep", "health", "metrics", "processes", "status", "time"];
    const map = {
      ...Object.fromEntries(plain.map((name) => [`/${name}`, name])),
      "/hoard": "./hoard.ts",
      "/routines": "./routines.ts",
      "/private": { auth: { basic: "users" } },
      "/maps": "imagemap",
      "/cgi": { handler: "cgi", root: "bin" },
      "/command": { handler: "command", run: ["echo", "commanded"] },
      "/form": { handler: "form", store: "posts.jsonl" },
      "/issue": { handler: "issue", file: "banner" },
      "/proxy": { handler: "proxy", to: upstream.url },
      "/isolated": { handler: "./isolated.js", isolate: true },
    };
    const server = await startPlexus({
      files: FILES,
      config: { locking, map },
      wrapper: ["prlimit", "--nofile=256"],
    });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const faults = [];
    const tryAll = async (spare) => {
      for (const [target, status, text, options] of USES) {
        await server.get(spare === undefined ? "/hoard" : `/hoard?spare=${spare}`, { agent });
        const reply = await server.get(target, { agent, ...options });
        const works = reply.status === status && reply.text.includes(text);
        const isPutOff = spare !== undefined && reply.status === 503 && "retry-after" in reply.headers;
        if (!works && !isPutOff) faults.push(`${target} with ${spare ?? "all"} to spare: ${reply.status}`);
      }
    };
    const handshake = async (spare) => {
      const client = await rawSocket(server.port);
      client.socket.write(`GET /routines?use=socket&spare=${spare} HTTP/1.1\r\n${HANDSHAKE}`);
      await expect.poll(() => client.received).toContain("\r\n\r\n");
      return client.received.split(" ")[1];
    };

    await server.get("/hoard", { agent });
    expect(await handshake(0)).toBe("503");
    for (const spare of [0, 1, 2, 4, undefined]) await tryAll(spare);
    expect(faults).toEqual([]);
    expect(await handshake(256)).toBe("101");
    expect(server.log()).not.toContain("replac");
  },
);

test.each(["EMFILE", "ENFILE", "ENOMEM", "EAGAIN", "EIO", "ENOSPC"])(
  "%s from a handler is a 503",
  async (code) => {
    const fail = () => {
      throw new Error("no luck", { cause: Object.assign(new Error(code), { code }) });
    };
    const { status, headers } = await (await serveSite({ config: { map: { "/": fail } } })).get("/");
    expect([status, headers["retry-after"]]).toEqual([503, "1"]);
  },
);

test.each(["pool", "per-request"])(
  "password files that were away at a worker's start work again: %s",
  async (mode) => {
    const server = await startPlexus({
      files: {
        "secrets/users": `ann:${HASHES.sha1}\n`,
        "secrets/digests": digestLine("ann"),
        "pid.js": "export default () => String(process.pid);",
      },
      config: {
        workers: { mode, spares: 1 },
        map: {
          "/": "./pid.js",
          "/basic": { handler: "./pid.js", auth: { basic: "secrets/users" } },
          "/digest": { handler: "./pid.js", auth: { digest: "secrets/digests", realm: "staff" } },
        },
      },
    });
    const [here, away] = [join(server.folder, "secrets"), join(server.folder, "away")];
    const statusOf = async (target, authorization = "") =>
      (await server.get(target, { headers: { authorization } })).status;
    renameSync(here, away);
    const pid = Number((await server.get("/")).text);
    if (mode === "pool") process.kill(pid, "SIGKILL");
    await expect.poll(() => isAlive(pid)).toBe(false);
    expect([await statusOf("/basic", basic("ann")), await statusOf("/digest")]).toEqual([500, 500]);

    renameSync(away, here);
    expect([await statusOf("/basic", basic("ann")), await statusOf("/basic", basic("ann", "no"))]).toEqual([
      200, 401,
    ]);
    const nonce = nonceIn((await server.get("/digest")).headers["www-authenticate"]);
    expect(await statusOf("/digest", digest({ nonce, uri: "/digest" }))).toBe(200);
  },
);
