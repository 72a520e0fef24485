import { Reply, rewrite } from "plexus-server";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";

const APP = "https://app.example.org";
const open = () => new Reply("a", { headers: { "access-control-allow-origin": "*", vary: "Cookie" } });

const site = (cors, more = {}) =>
  serveSite({
    files: { "htdocs/api/a.txt": "a", users: "" },
    config: {
      rules: [
        { match: "/v1/*", rewrite: "/api/*" },
        { match: "/api/via*", rewrite: "/api/*" },
      ],
      map: {
        "/api": { cors, ...more },
        "/api/guarded": { auth: { basic: "users" } },
        "/api/fails": () => null,
        "/api/open": open,
        "/to": (request) => rewrite(request, request.rest),
        "/api/off": { handler: () => "off", cors: false },
      },
    },
  });

const corsOf = ({ headers }) =>
  Object.fromEntries(
    Object.entries(headers).flatMap(([name, value]) =>
      /^access-control-/.test(name) ? [[name.slice(15), value]] : [],
    ),
  );

const preflight = (origin, more) => ({
  method: "OPTIONS",
  headers: {
    origin,
    "access-control-request-method": "PUT",
    "access-control-request-headers": "x-a,authorization",
    ...more,
  },
});

test("a preflight is answered before the guards and the rate limit, also through a rewrite", async () => {
  const { get } = await site(
    { origins: [APP], credentials: true },
    { rateLimit: { requests: 1, per: "1h" } },
  );
  for (const path of ["/api/guarded", "/v1/guarded"]) {
    const reply = await get(path, preflight(APP));
    expect([reply.status, reply.headers.vary]).toEqual([
      204,
      "Origin, Access-Control-Request-Method, Access-Control-Request-Headers",
    ]);
    expect(corsOf(reply)).toEqual({
      "allow-origin": APP,
      "allow-credentials": "true",
      "allow-methods": "PUT",
      "allow-headers": "x-a, authorization",
      "max-age": "600",
    });
  }
  const statuses = [];
  for (const options of [
    preflight("https://evil.test"),
    { method: "OPTIONS" },
    { headers: { origin: APP } },
  ]) {
    const reply = await get("/api/guarded", options);
    statuses.push([reply.status, corsOf(reply)["allow-origin"]]);
  }
  expect(statuses).toEqual([
    [403, undefined],
    [401, undefined],
    [429, APP],
  ]);
});

test("the lists and the age are the config's, where it has them", async () => {
  const { get } = await site({
    origins: "*",
    methods: "get, post",
    headers: ["X-B"],
    expose: "ETag",
    maxAge: "1h",
  });
  expect(corsOf(await get("/api", preflight(APP)))).toMatchObject({
    "allow-methods": "GET, POST",
    "allow-headers": "X-B",
    "max-age": "3600",
  });
  expect(corsOf(await get("/api/a.txt"))).toEqual({ "allow-origin": "*", "expose-headers": "ETag" });
  expect((await get("/api", preflight(APP, { "access-control-request-headers": "a b" }))).status).toBe(400);
});

test.each([
  [true, "*"],
  [{ origins: APP }, APP],
])("under %j, files, ranges and errors are all marked", async (cors, allowed) => {
  const { get } = await site(cors);
  const { etag } = (await get("/api/a.txt")).headers;
  for (const [path, headers, status] of [
    ["/api/a.txt", {}, 200],
    ["/api/a.txt", { "if-none-match": etag }, 304],
    ["/api/a.txt", { range: "bytes=0-0" }, 206],
    ["/api/a.txt", { range: "bytes=9-" }, 416],
    ["/api/guarded", {}, 401],
    ["/api/gone", {}, 404],
    ["/api/fails", {}, 500],
  ]) {
    const reply = await get(path, { headers: { origin: APP, ...headers } });
    expect([reply.status, corsOf(reply), reply.headers.vary]).toEqual([
      status,
      { "allow-origin": allowed },
      expect.stringMatching(/^Origin/),
    ]);
  }
  expect(corsOf(await get("/api/off", { headers: { origin: APP } }))).toEqual({});
});

test.each([
  [APP, true],
  ["https://a.b.example.net", true],
  ["https://xn--bcher-kva.test", true],
  ["capacitor://localhost", true],
  ["https://example.net", false],
  ["https://evilexample.net", false],
  ["https://a.example.net.evil.test", false],
  ["http://app.example.org", false],
  [`${APP}:8443`, false],
  ["null", false],
])("the origin %s is allowed: %s, whatever the handler says", async (origin, allowed) => {
  const origins = [
    "HTTPS://App.Example.org:443/",
    "https://*.example.net",
    "https://bücher.test",
    "capacitor://localhost",
  ];
  const reply = await (await site({ origins })).get("/api/open", { headers: { origin } });
  expect([corsOf(reply), reply.headers.vary]).toEqual([
    allowed ? { "allow-origin": origin } : {},
    "Origin, Cookie",
  ]);
});

test.each([
  [{ origins: "*", credentials: true }, "cors.credentials: with any origin"],
  [{ origins: [APP, "*"], credentials: true }, "cors.credentials: with any origin"],
  [{ credentials: true }, "cors.origins: is required"],
  [{ origins: "app.example.org" }, 'Did you mean "https://app.example.org"?'],
  [{ origins: `${APP}/app` }, "is not an origin"],
  [{ origins: "https://*" }, "is not an origin"],
  [{ origins: "https://*.com" }, "would let in everyone's sites"],
  [{ origins: "null" }, 'any page can have the origin "null"'],
  [{ origin: APP }, 'Did you mean "origins"?'],
])("%j is a mistake", async (cors, message) => {
  await expect(site(cors)).rejects.toThrow(message);
});

test("a rewrite does not open a prefix that turns CORS off", async () => {
  const reply = await (await site(true)).get("/api/via/off", { headers: { origin: APP } });
  expect([reply.text, corsOf(reply)]).toEqual(["off", {}]);
});

test("the refusal of a rule is marked", async () => {
  const reply = await (await site(true)).get("/api/via../x", { headers: { origin: APP } });
  expect([reply.status, corsOf(reply)]).toEqual([400, { "allow-origin": "*" }]);
});

test("a handler's rewrite takes the policy of its target", async () => {
  const { get } = await site({ origins: [APP] });
  const headers = { origin: APP };
  const replies = [
    await get("/to/api/a.txt", preflight(APP)),
    await get("/to/api/open", { headers }),
    await get("/to/api/guarded", { headers }),
  ];
  expect(replies.map((reply) => [reply.status, corsOf(reply)["allow-origin"]])).toEqual([
    [204, APP],
    [200, APP],
    [401, APP],
  ]);
});
