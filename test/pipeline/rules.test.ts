import { rewrite } from "plexus-server";
import { expect, test } from "vitest";
import { basic, HASHES } from "../guards/support.ts";
import { runPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

const echo = async (request) => {
  const { method, target, path, queryString, user } = request;
  return { method, target, path, queryString, user, id: request.query.get("id"), body: await request.text() };
};

const RULES = [
  { match: "/blog/:year/:slug", redirect: "/posts/:slug", status: 301 },
  { match: "/go/*", redirect: "/*" },
  { match: "/v1/*", rewrite: "/api/*" },
  { regex: "^/item-(.+)$", rewrite: "/api/item?id=$1" },
  { match: "/up*", rewrite: "/api/*" },
  { match: "/style", rewrite: "/a.css" },
  { match: "*.css", headers: { "Cache-Control": "max-age=3600", "X-Frame-Options": null, "X-Rule": "css" } },
];

const site = (map = {}, more = {}) =>
  serveSite({
    files: { "htdocs/a.css": "a{}", users: `ann:${HASHES.sha1}\n` },
    config: { rules: RULES, map: { "/api": echo, ...map }, ...more },
  });

test.each([
  ["/blog/2020/caf%C3%A9?a=1", 301, "/posts/caf%C3%A9?a=1"],
  ["/blog/2020/a%252Fb%3Fc", 301, "/posts/a%252Fb%3Fc"],
  ["/blog/2020/a%0D%0Ab", 301, "/posts/a%0D%0Ab"],
  ["/go//evil.test", 302, "/evil.test"],
  ["/go/%2Fevil.test", 302, "/%2Fevil.test"],
  ["/go/\\evil.test", 302, "/%5Cevil.test"],
  ["/blog/2020", 404, undefined],
  ["/up../a.css", 400, undefined],
])("%s gives %i, to %s", async (target, status, location) => {
  const reply = await (await site()).get(target);
  expect([reply.status, reply.headers.location]).toEqual([status, location]);
});

test("a rewrite keeps the method, the body and the query, and decodes nothing twice", async () => {
  const { get } = await site();
  expect((await get("/v1/%252e%252e/x?a=1", { method: "PUT", body: "text" })).json()).toEqual({
    method: "PUT",
    target: "/v1/%252e%252e/x?a=1",
    path: "/api/%2e%2e/x",
    queryString: "a=1",
    id: null,
    body: "text",
  });
  expect((await get("/item-1&id=2+%2541?id=3")).json()).toMatchObject({
    path: "/api/item",
    id: "1&id=2+%41",
  });
});

test.each(["/v1", "/api/x"])("a rewrite meets the guard on %s", async (prefix) => {
  const { get } = await site({ [prefix]: { auth: { basic: "users" } } });
  expect((await get("/v1/x")).status).toBe(401);
  const reply = await get("/v1/x", { headers: { authorization: basic("ann") } });
  expect([reply.json().user, reply.headers["cache-control"]]).toEqual(["ann", "private"]);
});

test("a guard function above both paths judges each, and the handler gets the name of its own path", async () => {
  const guard = ({ path }) => path !== "/api/no" && path !== "/v1/never" && `for ${path}`;
  const { get } = await site({ "/": { auth: { guard } } });
  expect((await get("/v1/x")).json().user).toBe("for /api/x");
  expect([(await get("/v1/no")).status, (await get("/v1/never")).status]).toEqual([403, 403]);
});

test("a rule's headers win over the mount's, follow a rewrite, and do not make an error cacheable", async () => {
  const { get } = await site({
    "/": { headers: { "Cache-Control": "no-cache", "X-Frame-Options": "DENY" } },
  });
  const seen = async (path) => {
    const { status, headers } = await get(path);
    return [status, headers["cache-control"], headers["x-frame-options"], headers["x-rule"]];
  };
  for (const path of ["/a.css", "/a.css", "/style"])
    expect(await seen(path)).toEqual([200, "max-age=3600", undefined, "css"]);
  expect(await seen("/gone.css")).toEqual([404, undefined, undefined, "css"]);
  expect(await seen("/go/a")).toEqual([302, "no-cache", "DENY", undefined]);
});

test("a host has only its own rules", async () => {
  const hosts = {
    "www.a.test": { rules: [{ match: "*", redirect: "https://a.test*", status: 308 }] },
    "a.test": {},
  };
  const { get } = await site({}, { hosts });
  const moved = await get("/v1/x?y", { headers: { host: "www.a.test" } });
  expect([moved.status, moved.headers.location]).toEqual([308, "https://a.test/v1/x?y"]);
  expect((await get("/v1/x", { headers: { host: "a.test" } })).status).toBe(404);
});

const REWRITER = `import { rewrite } from "plexus-server";
export default async (request) => {
  if (request.query.has("peek")) await request.text();
  return rewrite(request, request.rest);
};`;

test.each([false, true])(
  "a handler's rewrite keeps the method and body, under the target's guards and limit (isolate: %s)",
  async (isolate) => {
    const map = {
      "/to": { handler: "./to.ts", isolate },
      "/api": echo,
      "/stream": async (request) => Buffer.concat(await request.stream().toArray()),
      "/small": { handler: echo, bodySize: 2 },
      "/shut": { handler: echo, deny: "all" },
    };
    const { get } = await serveSite({ files: { "to.ts": REWRITER }, config: { rules: RULES, map } });
    const post = (target) =>
      get(target, { method: "POST", body: "text", headers: { "transfer-encoding": "chunked" } });
    for (const query of ["", "?peek"]) {
      expect((await post(`/to/v1/x${query}`)).json()).toMatchObject({
        method: "POST",
        path: "/api/x",
        body: "text",
      });
      expect((await post(`/to/stream${query}`)).text).toBe("text");
      expect([(await post(`/to/small${query}`)).status, (await post(`/to/shut${query}`)).status]).toEqual([
        413, 403,
      ]);
    }
  },
);

test("handlers that rewrite in a circle get a 500 that says so", async () => {
  const { get, log } = await site({ "/round": (request) => rewrite(request, "/round") });
  expect((await get("/round")).status).toBe(500);
  expect(log()).toContain("go round in a loop, through /round");
});

const check = (lines, ...args) =>
  runPlexus(["check", ...args], { cwd: tree({ "local.yaml": `${lines.join("\n")}\n`, users: "" }) });

test("check reports every mistake in the rules, each with its line", async () => {
  const mistakes = [
    ['{ match: "/a/:slug", redirect: "/b/:slgu" }', 'no capture for :slgu. Did you mean ":slug"?'],
    ["{ regex: '^/c/(.*)', rewrite: '/d/$2' }", "no capture for $2"],
    ["{ match: /e, redirect: '/f$request_uri' }", "no capture for $request_uri. It captures nothing."],
    ["{ match: '/g/:to', redirect: 'https://:to/' }", "a capture cannot be part of it"],
    ["{ match: '/g/*', redirect: 'https://www.*/' }", "a capture cannot be part of it"],
    ["{ match: /h, rewrite: 'http://a.test/' }", "a rewrite stays on this site"],
    ["{ regex: '(', rewrite: /i }", "no regular expression: Unterminated group"],
    ["{ match: j, rewrite: /k }", 'Did you mean "/j"?'],
    ["{ match: '/l?m=1', rewrite: /n }", "the path alone"],
    ["{ match: '/docs/*', redirect: '/docs/en/*' }", "loop: /docs/x → /docs/en/x → /docs/en/en/x → …"],
    ["{ match: /o, rewrite: /o }", "loop: /o → /o"],
    ["{ regex: '^/p(\\d)$', redirect: '/p$1?again' }", "loop"],
  ];
  const { code, stderr } = await check(["rules:", ...mistakes.map(([rule]) => `  - ${rule}`)]);
  expect(code).toBe(1);
  expect(stderr.trim().split("\n")).toEqual(mistakes.map(([, text]) => expect.stringContaining(text)));
  expect([...stderr.matchAll(/^local.yaml:(\d+):/gm)].map(([, line]) => line - 2)).toEqual([
    ...mistakes.keys(),
  ]);
});

test.each([
  ["no action", ["rules: [{ match: /a }]"], 'needs "redirect", "rewrite" or "headers"'],
  ["two patterns", ["rules: [{ match: /a, regex: a, rewrite: /b }]"], 'either "match" or "regex"'],
  ["a status on a rewrite", ["rules: [{ match: /a, rewrite: /b, status: 301 }]"], 'belongs to a "redirect"'],
  [
    "two redirects",
    ["rules: [{ match: /a, redirect: /b }, { match: /b, redirect: /a }]"],
    "loop: /a → /b → /a",
  ],
  ["two rewrites", ["rules: [{ match: /a, rewrite: /b }, { match: /b, rewrite: /a }]"], "loop: /a → /b → /a"],
  [
    "a rewrite and a redirect",
    ["rules: [{ match: /a, rewrite: /b }, { match: /b, redirect: /a }]"],
    "loop: /a → /a",
  ],
  [
    "two hosts",
    [
      "hosts:",
      ...["ab", "ba"].map(
        ([from, to]) => `  ${from}.test: { rules: [{ match: '/*', redirect: 'https://${to}.test/*' }] }`,
      ),
    ],
    "loop: /x → https://b.test/x → https://a.test/x",
  ],
])("check refuses %s", async (_, lines, message) => {
  expect(await check(lines)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test("check shows each rule that a path meets, and takes no single pass for a loop", async () => {
  const config = [
    "rules:",
    "  - { match: /old.php, redirect: /v1/page, status: 301 }",
    "  - { match: '/v1/*', rewrite: '/v1/en/*' }",
    "  - { match: '*', headers: { X-A: b } }",
    "map:",
    "  /v1/page: { auth: { basic: users }, rateLimit: { requests: 5, per: 1m } }",
    "  /v1/en: { handler: redirect, to: / }",
  ];
  expect((await check(config, "/v1/page?a")).stdout.trim().split("\n")).toEqual([
    "host    (the default)",
    "path    /v1/page",
    "rule 2  /v1/* rewrites to /v1/en/page?a",
    "rule 3  * sets x-a",
    "limit   5 requests in 60 s by address",
    "guards  auth.basic of /v1/page",
    "mount   /v1/en (redirect)",
  ]);
  expect((await check(config, "/old.php")).stdout).toMatch(
    /\nrule 1 {2}\/old.php redirects \(301\) to \/v1\/page\n$/,
  );
});

test.each([
  ["max-age=31536000, immutable", "no-cache"],
  ["public, s-maxage=86400", "no-cache"],
  ["private, max-age=86400", "private, no-cache"],
  ["max-age=60", "max-age=60"],
])("under %j, a listing and a fallback page get %j", async (given, provisional) => {
  const { get } = await serveSite({
    files: { "htdocs/index.html": "app", "htdocs/assets/a.js": "a" },
    config: { map: { "/": { fallback: "index.html" }, "/assets": { headers: { "Cache-Control": given } } } },
  });
  const replies = await Promise.all(["/assets/a.js", "/assets/gone", "/assets/"].map((path) => get(path)));
  expect(replies.map(({ status, headers }) => [status, headers["cache-control"]])).toEqual([
    [200, given],
    [200, provisional],
    [200, provisional],
  ]);
});

test("a listing from an isolated child is not marked immutable either", async () => {
  const mount = {
    handler: "retrieve",
    isolate: true,
    headers: { "Cache-Control": "max-age=31536000, immutable" },
  };
  const { get } = await serveSite({ config: { map: { "/": mount } } });
  expect((await get("/")).headers["cache-control"]).toBe("no-cache");
});

test("behind a rewrite, a script's REQUEST_URI is what was asked for", async () => {
  const script =
    '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n%s" "$REQUEST_URI $SCRIPT_NAME $QUERY_STRING"';
  const { get } = await serveSite({
    files: { "htdocs/c/index.cgi": { script } },
    config: {
      rules: [{ match: "/posts/:slug", rewrite: "/c/index.cgi?slug=:slug" }],
      map: { "/c": "cgi", "/by": (request) => rewrite(request, "/c/index.cgi?b") },
    },
  });
  expect((await get("/posts/a%20b?x")).text).toBe("/posts/a%20b?x /c/index.cgi slug=a%20b&x");
  expect((await get("/by/hand?x")).text).toBe("/by/hand?x /c/index.cgi b");
});

test.each([
  "{ match: '/*', rewrite: /index.html }",
  "{ match: '/app/:page', rewrite: /app/index.html }",
  "{ regex: '^/app/', rewrite: /app/index.html }",
])("check takes %s for no loop, though the rule matches its own target", async (rule) => {
  expect(await check([`rules: [${rule}]`])).toMatchObject({ code: 0, stderr: "" });
});

test.each([
  ["{ match: '/*', rewrite: '/*' }", "loop: /x → /x"],
  ["{ match: '/*', redirect: '/*/*/*/*' }", "loop: /x → /x/x/x/x → "],
  ["{ match: /a/%2e%2e/b, redirect: /c }", "this would never match"],
  ["{ match: /a, rewrite: /b%00 }", "The path holds a NUL"],
  ["{ match: /a, rewrite: /bb }, { regex: '^/bb?$|^/c', redirect: /a }", "loop: /a → /a"],
  ["{ regex: '^/ab?$', redirect: /a }", "loop: /a → /a"],
  ["{ regex: '^/b$|^/a$', redirect: /a }", "loop: /a → /a"],
  ["{ regex: '(?i)^/A$', redirect: /a }", "loop: /a → /a"],
])("check gives the line of %s", async (rules, message) => {
  const { code, stderr } = await check([`rules: [${rules}]`]);
  expect([code, stderr.slice(0, 20)]).toEqual([1, "local.yaml:1: rules."]);
  expect(stderr).toContain(message);
});

test("the redirect that adds a slash keeps a rewrite unseen, where the rules allow", async () => {
  const rules = [
    { match: "/docs/*", rewrite: "/v2/*?key=1" },
    { match: "/manual", rewrite: "/v2/sub" },
  ];
  const { get } = await serveSite({ files: { "htdocs/v2/sub/index.html": "page" }, config: { rules } });
  const { status, headers } = await get("/docs/sub?a=1");
  expect([status, headers.location]).toEqual([301, "/docs/sub/?a=1"]);
  expect((await get(headers.location)).text).toBe("page");
  expect((await get("/manual")).headers.location).toBe("/v2/sub/");
});

test("that redirect names no other host, whatever the folder is called", async () => {
  const rules = [{ match: "/*", rewrite: "/v2/*" }];
  const { get } = await serveSite({ files: { "htdocs/v2/\\a.test/": "" }, config: { rules } });
  expect((await get("/\\a.test")).headers.location).toBe("/%5Ca.test/");
});

test("`users` judges the name that a guard function gives for the new path", async () => {
  const guard = ({ path }) => (path === "/api/x" ? "bob" : "ann");
  const { get } = await site({ "/": { auth: { guard, users: "ann" } } });
  const replies = await Promise.all(["/v1/y", "/api/x", "/v1/x"].map((path) => get(path)));
  expect(replies.map(({ status }) => status)).toEqual([200, 403, 403]);
});

test("check shows the CORS policy that a path meets, and the fields that a rule removes", async () => {
  const config = [
    "rules: [{ match: '/v1/*', rewrite: '/api/*', headers: { X-A: b, X-B: null } }]",
    "map: { /api: { handler: health, cors: { origins: 'https://a.test', credentials: true } } }",
  ];
  expect((await check(config, "/v1/x")).stdout.split("\n").slice(2, 4)).toEqual([
    "rule 1  /v1/* rewrites to /api/x, and sets x-a, and removes x-b",
    "cors    https://a.test, with credentials",
  ]);
});
