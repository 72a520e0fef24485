import http from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { basic, HASHES, PASSWORD } from "../guards/support.ts";
import { startBackend, TEXT } from "../handlers/gateways/fastcgi-backend.ts";
import { listening } from "../handlers/gateways/support.ts";
import { TLS_FILES } from "../support/certificates.ts";
import { request } from "../support/client.ts";
import { BIN, launch, runPlexus, whenListening } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";
import { startAuthority } from "../transport/acme/mock-authority.ts";
import { APP_PACKAGES, APPS, read, tokensOf } from "./manual.ts";

type Files = Record<string, string>;
type Server = Awaited<ReturnType<typeof whenListening>>;
/** A request's line, such as `POST /a`, to its status and then what else is looked at. */
type Answers = Record<string, unknown[]>;

/** Each recipe's configs, and its commands that serve, as "heading: config" and "heading: flags". */
function readRecipes() {
  const tokens = tokensOf("docs/recipes.md");
  const headings: string[] = [];
  const recipes: [name: string, content: string][] = [];
  for (const [index, { type, tag, info, content }] of tokens.entries()) {
    if (type === "heading_open" && tag === "h2") headings.push(tokens[index + 1].content);
    if (type !== "fence") continue;
    if (info === "yaml") recipes.push([`${headings.at(-1)}: config`, content]);
    if (info === "sh" && /^plexus (?!passwd)/m.test(content))
      recipes.push([`${headings.at(-1)}: flags`, content]);
  }
  return { headings, recipes };
}

/** Moves a recipe to loopback and free ports, and its upstream to one that tells what it was asked. */
async function onLoopback(recipe: string): Promise<string> {
  const upstream = http.createServer(async (asked, reply) =>
    reply
      .setHeader("cache-control", "max-age=5")
      .end(`upstream: ${asked.method} ${asked.url} ${await text(asked).catch(String)}`.trim()),
  );
  return recipe
    .replaceAll("0.0.0.0", "127.0.0.1")
    .replace(/^(listen: (?:[\d.]+:)?)\d+$/m, (_, start) => `${start}0`)
    .replace(/\bport: \d+/g, "port: 0")
    .replaceAll("127.0.0.1:3000", `127.0.0.1:${await listening(upstream)}`);
}

function start(cwd: string, args: string[], env = {}): Promise<Server> {
  return whenListening(
    launch(process.execPath, [BIN, ...args], { cwd, env: { XDG_STATE_HOME: tree(), ...env } }),
  );
}

async function serveConfig(yaml: string, files: Files, cwd = tree()): Promise<Server> {
  writeTree(cwd, { ...files, "local.yaml": await onLoopback(yaml) });
  expect(await runPlexus(["check"], { cwd })).toMatchObject({ code: 0, stderr: "" });
  return start(cwd, []);
}

async function serveFlags(command: string, files: Files, env = {}): Promise<Server> {
  const [, ...args] = (await onLoopback(command)).trim().split(" ");
  return start(tree(files), [...args, "--port", "0"], env);
}

/** Makes each request, and compares its status and the `parts`: `body`, or the name of a header. */
async function expectAnswers(url: string, parts: string[], expected: Answers, headers = {}): Promise<void> {
  const seen: Answers = {};
  for (const [line, { length }] of Object.entries(expected)) {
    const [method, target, body] = line.split(" ");
    const reply = await request(url, target, { method, headers, body });
    const values = parts.map((part) => (part === "body" ? reply.text : reply.headers[part]));
    seen[line] = [reply.status, ...values].slice(0, length);
  }
  expect(seen).toEqual(expected);
}

/** Files that each hold their own path. */
const named = (...paths: string[]): Files => Object.fromEntries(paths.map((path) => [path, path]));
const as = (user: string) => ({ authorization: basic(user) });

async function listed(server: Server, path: string, headers = {}): Promise<string[]> {
  const { entries } = (await server.get(`${path}?format=json`, { headers })).json();
  return entries.map(({ name }) => name);
}

async function found(server: Server, path: string, headers = {}): Promise<string[]> {
  const { results } = (await server.get(`${path}?q=shared&format=json`, { headers })).json();
  return results.map(({ path }) => path).sort();
}

const APP = named("dist/index.html", "dist/assets/index-B1x9.js");
const GENERATED = named(
  ...["index.html", "about.html", "404.html", "blog/index.html", "site.css", "img/logo.png"].map(
    (path) => `public/${path}`,
  ),
);
const SHARED = named("shared/notes.txt", "shared/draft.tmp", "shared/.env", "shared/accounts/2025.txt");

const TRIALS: Record<string, (recipe: string) => Promise<void>> = {
  async "A single-page app with an API: config"(yaml) {
    const { url } = await serveConfig(yaml, APP);
    await expectAnswers(url, ["cache-control", "body"], {
      "GET /": [200, "no-cache", "dist/index.html"],
      "GET /users/7": [200, "no-cache", "dist/index.html"],
      "GET /assets/index-B1x9.js": [200, "max-age=31536000, immutable", "dist/assets/index-B1x9.js"],
      "GET /assets/index-gone.js": [404, undefined],
      "GET /api/users?page=2": [200, "no-store", "upstream: GET /api/users?page=2"],
      "POST /api/users ann": [200, "no-store", "upstream: POST /api/users ann"],
    });
    const stripping = await serveConfig(yaml.replace(':3000"', ':3000/"'), APP);
    expect((await stripping.get("/api/users")).text).toBe("upstream: GET /users");
  },

  async "A single-page app with an API: flags"(command) {
    const { url } = await serveFlags(command, APP);
    await expectAnswers(url, ["body"], {
      "GET /users/7": [200, "dist/index.html"],
      "GET /assets/index-B1x9.js": [200, "dist/assets/index-B1x9.js"],
      "GET /assets/index-gone.js": [404],
      "POST /api/users ann": [200, "upstream: POST /api/users ann"],
    });
  },

  async "A generated site: config"(yaml) {
    const { url } = await serveConfig(yaml, GENERATED);
    await expectAnswers(url, ["cache-control", "body"], {
      "GET /about": [200, "no-cache", "public/about.html"],
      "GET /blog/": [200, "no-cache", "public/blog/index.html"],
      "GET /site.css?v=2": [200, "max-age=3600", "public/site.css"],
      "GET /img/logo.png": [200, "max-age=2592000", "public/img/logo.png"],
      "GET /img/gone.png": [404, undefined, "public/404.html"],
      "GET /img/": [404, undefined, "public/404.html"],
      "GET /a/b/c": [404, undefined, "public/404.html"],
    });
  },

  async "A generated site: flags"(command) {
    const { url } = await serveFlags(command, GENERATED);
    await expectAnswers(url, ["body"], {
      "GET /about": [200, "public/about.html"],
      "GET /a/b/c": [404, "public/404.html"],
    });
  },

  async "A shared folder: flags"(command) {
    const server = await serveFlags(command, SHARED, { PLEXUS_PASSWORD: PASSWORD });
    expect(new URL(server.url).protocol).toBe("https:");
    await expectAnswers(server.url, [], { "GET /notes.txt": [401], "GET /.search?q=shared": [401] });
    await expectAnswers(
      server.url,
      ["body"],
      { "GET /notes.txt": [200, "shared/notes.txt"], "PUT /notes.txt new": [405], "GET /.env": [404] },
      as("ann"),
    );
    expect(await listed(server, "/", as("ann"))).toEqual(["accounts", "draft.tmp", "notes.txt"]);
    expect(await found(server, "/.search", as("ann"))).toEqual([
      "/accounts/2025.txt",
      "/draft.tmp",
      "/notes.txt",
    ]);
  },

  async "Uploads and a network drive: flags"(command) {
    const { url } = await serveFlags(command, named("inbox/a.txt"));
    await expectAnswers(url, ["body"], {
      "PUT /b.txt new": [201],
      "GET /b.txt": [200, "new"],
      "PUT /a.txt new": [409],
      "DELETE /a.txt": [405],
    });
  },

  async "Uploads and a network drive: config"(yaml) {
    const users = `ann:${HASHES.sha1}\nbob:${HASHES.sha1}\n`;
    const { url } = await serveConfig(yaml, { ...SHARED, ...named("shared/archive/a.txt"), users });
    const moving = (user: string) => ({ ...as(user), destination: "/accounts/notes.txt" });
    await expectAnswers(url, [], { "PUT /a.txt new": [401] });
    await expectAnswers(
      url,
      [],
      {
        "PUT /a.txt new": [201],
        "MOVE /notes.txt": [403],
        "GET /archive/a.txt": [200],
        "DELETE /archive/a.txt": [405],
      },
      moving("bob"),
    );
    await expectAnswers(url, [], { "MOVE /notes.txt": [201] }, moving("ann"));
  },

  async "A shared folder: config"(yaml) {
    expect(read("docs/recipes.md")).toContain("plexus passwd users ann\nplexus passwd users bob\n");
    const cwd = tree();
    const add = (user: string) => runPlexus(["passwd", "users", user], { cwd, input: `${PASSWORD}\n` });
    await add("ann");
    const server = await serveConfig(yaml, SHARED, cwd);
    expect(new URL(server.url).protocol).toBe("https:");
    await expectAnswers(server.url, ["www-authenticate"], {
      "GET /": [401, 'Basic realm="Shared", charset="UTF-8"'],
    });
    await add("bob");
    const accounts = "GET /accounts/2025.txt";
    await expectAnswers(server.url, [], { [accounts]: [200], "GET /draft.tmp": [404] }, as("ann"));
    await expectAnswers(server.url, [], { [accounts]: [403], "GET /notes.txt": [200] }, as("bob"));
    expect(await listed(server, "/", as("ann"))).toEqual(["accounts", "notes.txt"]);
    expect(await listed(server, "/", as("bob"))).toEqual(["notes.txt"]);
    expect(await found(server, "/search", as("ann"))).toEqual(["/accounts/2025.txt", "/notes.txt"]);
    expect(await found(server, "/search", as("bob"))).toEqual(["/notes.txt"]);
  },

  async "A public site with HTTPS: config"(yaml) {
    const authority = await startAuthority();
    const local = yaml.replace("acme: { ", `acme: { directory: "${authority.directory}", `);
    expect(local).toContain(authority.directory);
    const { urls } = await serveConfig(local, named("site/index.html"));
    authority.validateAt(urls);
    const trusting = { ca: authority.root, rejectUnauthorized: true };
    const get = (host: string, target: string) =>
      request(urls[1], target, { ...trusting, headers: { host } });
    await expect
      .poll(() => get("example.org", "/"))
      .toMatchObject({
        text: "site/index.html",
        headers: { "strict-transport-security": "max-age=31536000" },
      });
    await expect
      .poll(() => get("www.example.org", "/a?b"))
      .toMatchObject({ status: 301, headers: { location: "https://example.org/a?b" } });
    await expectAnswers(urls[0], [], { "GET /": [301] }, { host: "example.org" });
  },

  async "Two hosts and a login: config"(yaml) {
    const server = await serveConfig(yaml, {
      ...named("site/posts/hello.html", "site/site.css", "docs/notes/7.html", "docs/docs.js"),
      "fullchain.pem": TLS_FILES["cert.pem"],
      "privkey.pem": TLS_FILES["key.pem"],
    });
    const [plain, secure] = server.urls;
    const on = (host: string, parts: string[], expected: Answers) =>
      expectAnswers(secure, parts, expected, { host });
    await expectAnswers(
      plain,
      ["location"],
      { "GET /a?b": [301, `https://example.org:${new URL(secure).port}/a?b`] },
      { host: "example.org" },
    );
    await on("www.example.org", ["location"], {
      "GET /": [301, "https://example.org/"],
      "GET /a%20b/c?d=e": [301, "https://example.org/a%20b/c?d=e"],
    });
    await on("example.org", ["location"], {
      "GET /blog/2019/hello.html?from=feed": [301, "/posts/hello?from=feed"],
      "GET /node/7": [301, "https://docs.example.org/notes/7.html"],
      "GET /node/seven": [404, undefined],
    });
    await on("example.org", ["cache-control", "body"], {
      "GET /posts/hello": [200, undefined, "site/posts/hello.html"],
      "GET /site.css": [200, "max-age=86400", "site/site.css"],
      "GET /docs.js": [404, undefined],
    });
    await on("docs.example.org", ["cache-control", "body"], {
      "GET /notes/7.html": [200, undefined, "docs/notes/7.html"],
      "GET /docs.js": [200, "max-age=86400", "docs/docs.js"],
      "GET /login": [404],
    });
    await on("other.example.org", [], { "GET /": [404], "GET /site.css": [404] });

    const posts = [1, 2, 3, 4].map((n) => [`POST /login ${n}`, [200, `upstream: POST /login ${n}`]]);
    await on("example.org", ["body"], {
      "GET /login": [200, "upstream: GET /login"],
      ...Object.fromEntries(posts),
      "POST /login 5": [429],
      "GET /posts/hello": [200],
    });
    const elsewhere = { headers: { host: "example.org" }, localAddress: "127.0.0.9" };
    expect((await request(secure, "/login", elsewhere)).status).toBe(200);
  },

  // test/interop/wordpress.test.ts runs the real one from this recipe.
  async "WordPress: config"(yaml) {
    const to = await startBackend(({ env, end }) => end(`${TEXT}ran ${env.SCRIPT_NAME}`));
    const names = [
      "index.php",
      "wp-admin/index.php",
      "wp-content/uploads/a.png",
      "wp-content/uploads/a.php",
      "debug.log",
    ];
    const server = await serveConfig(
      yaml.replace(/unix:\S+/, to),
      named(...names.map((name) => `wordpress/${name}`)),
    );
    await expectAnswers(server.url, ["body"], {
      "GET /hello-world/": [200, "ran /index.php"],
      "POST /wp-json/wp/v2/posts {}": [200, "ran /index.php"],
      "GET /wp-admin/": [200, "ran /wp-admin/index.php"],
      "GET /wp-content/uploads/a.png": [200, "wordpress/wp-content/uploads/a.png"],
      "GET /wp-content/uploads/a.php": [404],
      "GET /debug.log": [404],
    });
  },

  // test/interop/express.test.ts goes on from here, in a browser.
  async "An Express app with sessions and a WebSocket: config"(yaml) {
    vi.stubEnv("SESSION_SECRET", "secret");
    onTestFinished(() => void vi.unstubAllEnvs());
    const files = { ...APP_PACKAGES, ...named("public/index.html"), "server.mjs": APPS["server.mjs"] };
    const { url } = await serveConfig(yaml, files);
    const secure = [expect.stringMatching(/^connect\.sid=.*; Secure/)];
    const form = { "content-type": "application/x-www-form-urlencoded" };
    await expectAnswers(url, ["body"], { "GET /": [200, "public/index.html"] });
    await expectAnswers(
      url,
      ["location", "set-cookie"],
      { "POST /app/join name=Ann": [303, "/", secure] },
      form,
    );
    await expectAnswers(url, [], { "GET /app/": [403] }, { connection: "upgrade", upgrade: "websocket" });
  },

  async "A group of upstreams: config"(yaml) {
    const health = [200, 200];
    const copies = health.map((_, index) =>
      http.createServer(({ url, headers }, reply) =>
        reply.writeHead(url === "/healthz" ? health[index] : 200).end(`${index} ${headers.host}`),
      ),
    );
    const ports = await Promise.all(copies.map((copy) => listening(copy)));
    const server = await serveConfig(
      yaml.replace(/:300([12])/g, (_, n) => `:${ports[n - 1]}`),
      {},
    );
    const ask = () => server.get("/", { headers: { host: "a.test" } }).then(({ text }) => text);
    const answers = async () => [...new Set(await Promise.all(Array.from({ length: 8 }, ask)))].sort();
    await expect.poll(answers).toEqual(["0 a.test", "1 a.test"]);
    health[0] = 503;
    await expect
      .poll(async () => (await server.get("/server-status?format=json")).json().upstreams)
      .toMatchObject([{ up: false, active: 0 }, { up: true }]);
    copies[1].close().closeAllConnections();
    expect(await answers()).toEqual(["0 a.test"]);
  },

  async "A move from nginx: config"(yaml) {
    const pages = [
      "404.html",
      "posts/7.html",
      "site.css",
      "shop/logo.png",
      "admin/index.html",
      "admin/a.css",
    ];
    const server = await serveConfig(yaml, {
      ...named(...pages.map((path) => `www/${path}`), "downloads/a.zip"),
      users: `ann:${HASHES.apr1}\n`,
    });
    await expectAnswers(server.url, ["body"], {
      "GET /posts/7": [200, "www/posts/7.html"],
      "GET /posts/": [404, "www/404.html"],
      "GET /files/a.zip": [200, "downloads/a.zip"],
      "GET /api/users?a": [200, "upstream: GET /users?a"],
      "POST /v1/users ann": [200, "upstream: POST /users ann"],
      "GET /shop/logo.png": [200, "www/shop/logo.png"],
      "GET /shop/": [200, "upstream: GET /shop/"],
      "POST /shop/cart 7": [200, "upstream: POST /shop/cart 7"],
      "GET /admin/": [401],
      "GET /admin/a.css": [401],
    });
    await expectAnswers(server.url, ["location", "cache-control"], {
      "GET /news/7": [301, "/posts/7"],
      "GET /site.css": [200, undefined, "max-age=3600"],
    });
    await expectAnswers(server.url, ["body"], { "GET /admin/": [200, "www/admin/index.html"] }, as("ann"));
    expect(await listed(server, "/files/")).toEqual(["a.zip"]);
    const tooLarge = { method: "POST", headers: { "content-length": 2 ** 20 + 1 } };
    for (const target of ["/api/a", "/shop/a"]) expect((await server.get(target, tooLarge)).status).toBe(413);
  },
};

const { headings, recipes } = readRecipes();

test("each recipe has a config, and each config and command a trial of its own", () => {
  const names = recipes.map(([name]) => name);
  expect(headings.filter((heading) => !names.includes(`${heading}: config`))).toEqual([]);
  expect(names.sort()).toEqual(Object.keys(TRIALS).sort());
});

test.each(recipes)("%s does what the page says", (name, recipe) => TRIALS[name](recipe));

test("the README leads to the recipes before any other page", () => {
  expect(/\]\((docs\/[^)]*)\)/.exec(read("README.md"))?.[1]).toBe("docs/recipes.md");
});
