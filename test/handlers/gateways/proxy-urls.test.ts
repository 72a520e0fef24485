// URLs on their way through a mount at /app that leads to /ctx/.
import https from "node:https";
import { doGet } from "plexus-server";
import { describe, expect, test } from "vitest";
import { parseUpstream } from "../../../handlers/proxy/upstream.ts";
import { mapToUpstream, mapToVisitor } from "../../../handlers/proxy/urls.ts";
import { TLS_FILES } from "../../support/certificates.ts";
import { inFrontOf, inFrontOfApp } from "./proxy-support.ts";

function sides(to = "http://up.lan:81/ctx/", prefix = "/app") {
  const peers = [to, "http://other.lan:82/ctx/"].map((each) => parseUpstream(each));
  return { upstream: peers[0], peers, prefix, origin: "https://www.site.test", asked: "https://up.lan:81" };
}

test.each([
  ["location", "http://other.lan:82/ctx/a", "/app/a"],
  ["refresh", "5; url=/ctx/a?b", "5; url=/app/a?b"],
  ["refresh", "0;URL='http://up.lan:81/ctx/a'", "0;URL='https://www.site.test/app/a'"],
  ["refresh", "5", "5"],
  ["link", '</ctx/a>; title="</ctx/b>", <c>, </d>', '</app/a>; title="</ctx/b>", <c>, </d>'],
  ["link", "<http://up.lan:81/ctx/?page=2>; rel=next", "<https://www.site.test/app/?page=2>; rel=next"],
  ["link", "<https://cdn.test/ctx/a>", "<https://cdn.test/ctx/a>"],
  ["sourcemap", "/ctx/a.map", "/app/a.map"],
  ["service-worker-allowed", "/ctx/", "/app/"],
  ["set-cookie", "a=/ctx; Path=/ctx; Secure", "a=/ctx; Path=/app; Secure"],
  ["set-cookie", "path=/ctx;path = /ctx/a/", "path=/ctx;path =/app/a/"],
  ["set-cookie", "a=1; Path=/ctx2", "a=1; Path=/ctx2"],
  ["set-cookie", "a=1; Path=/", "a=1; Path=/"],
  ["set-cookie", "a=1; Domain=.UP.lan; Secure", "a=1; Secure"],
  ["set-cookie", "a=1; Domain=site.test", "a=1; Domain=site.test"],
])("%s: %s becomes %s", (name, given, expected) => {
  expect(mapToVisitor({ [name]: given }, sides)).toEqual({ [name]: expected });
});

test.each([
  ["http://up/ctx/", "/", "/ctx", "/"],
  ["http://up/a/b/", "/app", "/a", "/app"],
  ["http://up/", "/app", "/login", "/app/login"],
  ["http://up/", "/app", "/app/login", "/app/login"],
  ["http://up/", "/app", "/", "/"],
  ["http://up", "/app", "/login", "/login"],
])("from %s at %s, a cookie's Path=%s becomes %s", (to, prefix, given, expected) => {
  const fields = mapToVisitor({ "set-cookie": [`a=1; Path=${given}`] }, () => sides(to, prefix));
  expect(fields["set-cookie"]).toEqual([`a=1; Path=${expected}`]);
});

test.each([
  ["destination", "https://www.site.test/app/a%20b", "http://up.lan:81/ctx/a%20b"],
  ["destination", "/app/a", "/ctx/a"],
  ["destination", "/apple", "/apple"],
  ["destination", "/app/..%2Fa", "/app/..%2Fa"],
  ["destination", "https://else.test/app/a", "https://else.test/app/a"],
  ["if", "</app/a> (<urn:uuid:1>)", "</ctx/a> (<urn:uuid:1>)"],
])("a request's %s: %s becomes %s", (name, given, expected) => {
  expect(mapToUpstream({ [name]: given }, sides())).toEqual({ [name]: expected });
});

test("the fields are mapped both ways on a real mount", async () => {
  const site = await inFrontOfApp(({ headers }, response) =>
    response
      .writeHead(201, { "set-cookie": ["a=1; Path=/ctx", "b=2"], refresh: "0; url=/ctx/b" })
      .end(headers.destination),
  );
  expect(await site.get("/app/a", { method: "MOVE", headers: { destination: "/app/b" } })).toMatchObject({
    headers: { "set-cookie": ["a=1; Path=/app", "b=2"], refresh: "0; url=/app/b" },
    text: "/ctx/b",
  });
});

const tellUrl = ({ url }, response) => response.end(url);

describe("the bare prefix", () => {
  const headers = { accept: "text/html,*/*;q=0.8" };

  test("sends a browser on to the slash, and nobody else", async () => {
    const config = {
      rules: [{ match: "/home", rewrite: "/app" }],
      map: { "/page": (request) => doGet(request, "/app") },
    };
    const site = await inFrontOfApp(tellUrl, {}, config);
    expect(await site.get("/app?a=1", { headers })).toMatchObject({
      status: 301,
      headers: { location: "/app/?a=1" },
    });
    for (const [path, options] of [
      ["/app", { headers: { accept: "*/*" } }],
      ["/app", { headers, method: "POST" }],
      ["/app/", { headers }],
      ["/home", { headers }],
      ["/page", { headers }],
    ])
      expect((await site.get(path, options)).text).toBe("/ctx/");
  });

  test.each([
    ["", "/b"],
    ["/page", "/page"],
  ])("is left to an upstream with the path %j", async (path, asked) => {
    const { upstream } = await inFrontOfApp(tellUrl);
    const site = await inFrontOfApp(
      tellUrl,
      {},
      { map: { "/b": { handler: "proxy", to: upstream + path } } },
    );
    expect((await site.get("/b", { headers })).text).toBe(asked);
  });
});

describe("doubled slashes", () => {
  test("are merged, unless the mount keeps them", async () => {
    expect((await (await inFrontOfApp(tellUrl)).get("/app/a//b")).text).toBe("/ctx/a/b");
    const site = await inFrontOfApp(
      tellUrl,
      { mergeSlashes: false },
      { rules: [{ match: "/old/*", rewrite: "/app/new" }] },
    );
    for (const [target, expected] of [
      ["/app/https://a.test//b%2F//?c//", "/ctx/https://a.test//b%2F//?c//"],
      ["//app//a", "/ctx//a"],
      ["http://site.test/app/a//b", "/ctx/a//b"],
      ["/app/a//../../app/b", "/ctx/b"],
      ["/old/a//b", "/ctx/new"],
    ])
      expect((await site.get(target)).text).toBe(expected);
  });

  test("that are kept lead past no guard, and name no host", async () => {
    const { upstream } = await inFrontOfApp(tellUrl);
    const map = {
      "/": { handler: "proxy", to: upstream, mergeSlashes: false },
      "/a/b": { auth: { guard: () => false } },
    };
    const site = await inFrontOfApp(tellUrl, {}, { map });
    expect((await site.get("/a//b")).status).toBe(403);
    expect((await site.get("//host/a//c")).text).toBe("/host/a//c");
  });
});

describe("an HTTPS upstream that is given by its address", () => {
  const secure = (listener, options) =>
    inFrontOf(https.createServer({ cert: TLS_FILES["cert.pem"], key: TLS_FILES["key.pem"] }, listener), {
      ca: "cert.pem",
      ...options,
    });

  test("is greeted by its serverName, and checked against it", async () => {
    const site = await secure(
      ({ socket, headers }, response) =>
        response
          .writeHead(302, { location: `https://${headers.host}/ctx/a` })
          .end(`${socket.servername} ${headers.host}`),
      { serverName: "localhost" },
    );
    const { headers, text } = await site.get("/app/");
    expect([headers.location, text]).toEqual([
      "/app/a",
      `localhost localhost:${new URL(site.upstream).port}`,
    ]);
  });

  test.each([undefined, "else.test"])("is refused with the serverName %s", async (serverName) => {
    const site = await secure(tellUrl, { serverName, preserveHost: true });
    expect((await site.get("/app/", { headers: { host: "localhost" } })).status).toBe(502);
    await expect.poll(site.log).toContain("set `serverName`");
  });

  test.each(["site.test", "site.test:8080"])("may send a plain visitor of %s on to HTTPS", async (host) => {
    const location = `https://${host}/ctx/x`;
    const options = { serverName: "localhost", preserveHost: true };
    const site = await secure((_, response) => response.writeHead(301, { location }).end(), options);
    expect((await site.get("/app/x", { headers: { host } })).headers.location).toBe(location);
  });
});
