// Upstreams that log in a connection, not a request.
import http from "node:http";
import type { Socket } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { request, request2, session2 } from "../../support/client.ts";
import { serveSite } from "../../support/site.ts";
import { listening, open } from "./support.ts";

type Fields = Record<string, string>;
interface Visitor {
  /** The status and the text of a GET. */
  ask(headers?: Fields): Promise<string>;
  leave(): void;
}

/** `SCHEME hello` gets a challenge, and `SCHEME NAME` after it logs in. `Negotiate ticket` needs one step. */
async function start(config: object = {}, options: object = {}) {
  const challenged = new Set<Socket>();
  const users = new Map<Socket, string>();
  const upstream = http.createServer({ keepAliveTimeout: 60_000 }, ({ headers, socket }, response) => {
    const [scheme, token] = headers.authorization?.split(" ") ?? [];
    if (token === "hello") {
      challenged.add(socket);
      return void response.writeHead(401, { "www-authenticate": `${scheme} challenge` }).end("go on");
    }
    if (token && (token === "ticket" || challenged.delete(socket))) users.set(socket, token);
    if (!users.has(socket)) response.writeHead(401, { "www-authenticate": ["Negotiate", "NTLM"] });
    response.end(users.get(socket) ?? "who?");
  });
  const map = { "/": { handler: "proxy", to: `http://127.0.0.1:${await listening(upstream)}`, ...options } };
  const site = await serveSite({ files: TLS_FILES, config: { map, ...config } });
  const loggedIn = (): string[] => [...users].flatMap(([socket, name]) => (socket.destroyed ? [] : [name]));
  return { ...site, loggedIn, users };
}

const summary = ({ status, text }: { status: number; text: string }): string => `${status} ${text}`;

function overHttp1(url: string): Visitor {
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  return {
    ask: (headers) => request(url, "/", { agent, headers }).then(summary),
    leave: () => agent.destroy(),
  };
}

function overHttp2(url: string): Visitor {
  const session = session2(url);
  return {
    ask: (headers) => request2(session, "/", { headers }).then(summary),
    leave: () => session.close(),
  };
}

describe.each([
  ["HTTP/1.1", overHttp1, {}],
  ["HTTP/2", overHttp2, { listen: { port: 0, tls: TLS } }],
])("over %s", (_, connect, config) => {
  test.each(["NTLM", "negotiate"])(
    "a %s login stays with its visitor, and ends with them",
    async (scheme) => {
      const site = await start(config);
      const [ann, bob] = [connect(site.url), connect(site.url)];
      expect(await ann.ask({ authorization: `${scheme} hello` })).toBe("401 go on");
      expect(await bob.ask({ authorization: `${scheme} bob` })).toBe("401 who?");
      expect(await ann.ask({ authorization: `${scheme} ann` })).toBe("200 ann");
      expect(await bob.ask()).toBe("401 who?");
      expect(await connect(site.url).ask()).toBe("401 who?");
      expect(await Promise.all([ann.ask(), ann.ask()])).toEqual(["200 ann", "200 ann"]);
      ann.leave();
      await expect.poll(site.loggedIn).toEqual([]);
    },
  );

  test.each([
    [
      "a trusted proxy",
      { trustProxy: ["127.0.0.1", "::1"] },
      (n: number) => ({ "x-forwarded-for": `192.0.2.${n}` }),
    ],
    ["a trusted proxy that names nobody", { trustProxy: ["127.0.0.1", "::1"] }, () => ({})],
    ["any proxy that shows itself", {}, () => ({ via: "1.1 cache" })],
  ])("behind %s, a login serves one request", async (_, trust, from) => {
    const site = await start({ ...config, ...trust });
    const front = connect(site.url);
    expect(await front.ask({ ...from(1), authorization: "NTLM hello" })).toBe("401 go on");
    expect(await front.ask(from(2))).toBe("401 who?");
    expect(await front.ask({ ...from(1), authorization: "NTLM ann" })).toBe("200 ann");
    expect(await front.ask(from(2))).toBe("401 who?");
    // Two visitors can have one address.
    expect(await front.ask(from(1))).toBe("401 who?");
    await expect.poll(site.loggedIn).toEqual([]);
  });
});

test("visitors of one proxy can be in their handshakes at once", async () => {
  const site = await start({ trustProxy: ["127.0.0.1", "::1"] });
  const front = overHttp1(site.url);
  const ask = (n: number, token: string): Promise<string> =>
    front.ask({ "x-forwarded-for": `192.0.2.${n}`, authorization: `NTLM ${token}` });
  expect([await ask(1, "hello"), await ask(2, "hello"), await ask(3, "eve")]).toEqual([
    "401 go on",
    "401 go on",
    "401 who?",
  ]);
  expect([await ask(1, "ann"), await ask(2, "bob")]).toEqual(["200 ann", "200 bob"]);
});

test("a login does not pass to another user of the guards", async () => {
  const site = await start({}, { auth: { guard: ({ headers }: { headers: Fields }) => headers.cookie } });
  const shared = overHttp1(site.url);
  expect(await shared.ask({ cookie: "ann", authorization: "Negotiate ticket" })).toBe("200 ticket");
  expect(await shared.ask({ cookie: "bob" })).toBe("401 who?");
  expect(await shared.ask({ cookie: "ann" })).toBe("200 ticket");
});

test("a visitor logs in anew once the upstream has closed the connection", async () => {
  const site = await start();
  const ann = overHttp1(site.url);
  await ann.ask({ authorization: "Negotiate ticket" });
  for (const socket of site.users.keys()) socket.destroy();
  expect(await ann.ask({ authorization: "NTLM hello" })).toBe("401 go on");
  expect(await ann.ask({ authorization: "NTLM ann" })).toBe("200 ann");
});

test("in an isolated child, a login ends with its request", async () => {
  const site = await start({}, { isolate: true });
  expect(await overHttp1(site.url).ask({ authorization: "Negotiate ticket" })).toBe("200 ticket");
  expect(await overHttp1(site.url).ask()).toBe("401 who?");
  await expect.poll(site.loggedIn).toEqual([]);
});

test("each challenge keeps a line of its own, as browsers need", async () => {
  const response = await open(await start(), "/");
  expect(response.headersDistinct["www-authenticate"]).toEqual(["Negotiate", "NTLM"]);
});
