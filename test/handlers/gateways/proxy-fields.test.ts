// What a visitor can make an upstream believe, or show.
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { exchange, request2, session2 } from "../../support/client.ts";
import { serveSite } from "../../support/site.ts";
import { listening, plain } from "./support.ts";

async function mirrored(options: object, config: object = {}) {
  const seen: http.IncomingMessage[] = [];
  const upstream = http.createServer(async (request, response) => {
    await text(request);
    seen.push(request);
    response.end();
  });
  const map = { "/": { handler: "proxy", to: `http://127.0.0.1:${await listening(upstream)}`, ...options } };
  return { ...(await serveSite({ files: TLS_FILES, config: { map, ...config } })), seen, upstream };
}

const spellings = (name: string): string[] => [
  ...[..."-_.~!#$%&'*+^`|"].map((mark) => name.replaceAll("-", mark)),
  name.replace("-", ".").toUpperCase(),
];
const forged = (names: string[]): Record<string, string> =>
  Object.fromEntries(names.flatMap(spellings).map((name) => [name, "forged"]));
const forgedIn = (fields: object): string[] =>
  Object.entries(fields).flatMap(([name, value]) => (String(value).includes("forged") ? [name] : []));

describe("no spelling of the proxy's own fields passes", () => {
  const requestHeaders = { "X-Api-Key": "k", X_Team: "web", "X-Debug-Mode": null };
  const headers = {
    ...forged(["X-Forwarded-User", "X-Forwarded-For", "X-Forwarded-Prefix", "X-Real-IP"]),
    ...forged(["X-Api-Key", "X-Team", "X-Debug-Mode", "Proxy-Authorization"]),
    Content_Length: "forged",
    "Transfer.Encoding": "forged",
    "x_own.field": "kept",
  };
  const kept = { "x-api-key": "k", x_team: "web", "x_own.field": "kept" };

  test("in a head", async () => {
    const site = await mirrored({ requestHeaders });
    await site.get("/", { headers });
    expect(forgedIn(site.seen[0].headers)).toEqual([]);
    expect(site.seen[0].headers).toMatchObject(kept);
  });

  test("in an upgrade", async () => {
    const site = await mirrored({ requestHeaders });
    const upgrade = once(site.upstream, "upgrade");
    site.get("/", { headers: { ...headers, connection: "upgrade", upgrade: "websocket" } }).catch(() => {});
    const [request] = await upgrade;
    expect(forgedIn(request.headers)).toEqual([]);
    expect(request.headers).toMatchObject(kept);
  });

  test("in trailers", async () => {
    const site = await mirrored({ requestHeaders });
    const head = "POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n";
    await exchange(site.port, `${head}1\r\na\r\n0\r\nX-Forwarded-User: forged\r\nX.Api.Key: forged\r\n\r\n`);
    expect(forgedIn({ ...site.seen[0].headers, ...site.seen[0].trailers })).toEqual([]);
  });

  test("and none poses as a script's variable", async () => {
    const map = { "/": { handler: "cgi", script: "env.cgi", env: { HTTP_X_API_KEY: "k" } } };
    const site = await serveSite({ files: { "env.cgi": plain("env") }, config: { map } });
    const odd = Object.entries(forged(["X-Forwarded-User", "Remote-User", "Content-Type"])).filter(([name]) =>
      /[^a-z-]/i.test(name),
    );
    const reply = await site.get("/", { headers: { ...Object.fromEntries(odd), ...forged(["X-Api-Key"]) } });
    expect(reply.text.match(/^.*(?:forged|API_KEY).*$/gm)).toEqual(["HTTP_X_API_KEY=k"]);
  });
});

describe("a method that echoes the request", () => {
  const secret = { requestHeaders: { "X-Key": "secret" } };
  const overTls = { listen: { port: 0, tls: TLS } };

  test.each([
    ["TRACE", {}],
    ["TRACE", { "max-forwards": "0" }],
    ["TRACK", {}],
    ["trace", {}],
    ["POST", { "x-http-method-override": "TRACE" }],
    ["POST", { x_http_method: "track" }],
  ])("is refused beside requestHeaders: %s %j", async (method, headers) => {
    const site = await mirrored(secret, overTls);
    const reply = await request2(session2(site.url), "/", { method, headers });
    expect([reply.status, reply.headers.allow, site.seen]).toEqual([
      405,
      "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS",
      [],
    ]);
  });

  test("passes without them", async () => {
    const site = await mirrored({});
    expect((await site.get("/", { method: "TRACE" })).status).toBe(200);
    expect(site.seen.map(({ method }) => method)).toEqual(["TRACE"]);
  });
});

test.each(["connect", "Delete"])("the method %s does not become another on its way", async (method) => {
  const site = await mirrored({}, { listen: { port: 0, tls: TLS } });
  expect([(await request2(session2(site.url), "/", { method })).status, site.seen]).toEqual([501, []]);
});
