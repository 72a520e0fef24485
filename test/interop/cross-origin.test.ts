import type { Page } from "playwright-core";
import { build } from "vite";
import { expect, test } from "vitest";
import { basic, HASHES } from "../guards/support.ts";
import { BIN, launch, startPlexus, whenListening } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";
import { openPage } from "./browser.ts";

/** An app with routes of its own. The page of a user is a chunk that loads on demand, and calls the API. */
const APP = {
  "index.html": `<!doctype html><meta charset="utf-8"><title>Crew</title><link rel="icon" href="/logo.svg">
    <img src="/logo.svg" alt=""><nav><a href="/">Home</a> <a href="/users/7">User 7</a></nav><main></main>
    <script type="module" src="/main.js"></script>`,
  "logo.svg": `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><circle cx="20" cy="20" r="20"/></svg>`,
  "style.css": "main { color: rgb(0, 96, 0); font: 2rem sans-serif }",
  "main.js": `import "./style.css";
    async function show() {
      const id = location.pathname.split("/users/")[1];
      document.querySelector("main").textContent = id ? await (await import("./user.js")).greet(id) : "Home";
    }
    document.querySelector("nav").addEventListener("click", (event) => {
      event.preventDefault();
      history.pushState(null, "", event.target.href);
      show();
    });
    show();`,
  "user.js": `export async function greet(id) {
      const init = { method: "PUT", headers: { "content-type": "application/json" }, body: JSON.stringify({ id }) };
      return fetch(API + "/api/greeting", init).then((reply) => reply.json()).then(({ text }) => text, () => "Blocked");
    }`,
};

/** An API that knows nothing of CORS, and notes the method of each request that reaches it. */
async function startApi() {
  const api = `const methods = [];
    export default async (request) => {
      if (request.path === "/api/methods") return { methods };
      methods.push(request.method);
      return { text: "Hello, user " + (await request.json()).id };
    };`;
  return serveSite({ files: { "api.js": api }, config: { map: { "/api": "./api.js" } } });
}

const plexus = (cwd: string, ...args: string[]) =>
  whenListening(launch(process.execPath, [BIN, ...args, "--port", "0"], { cwd }));

/** Builds and serves the app. Its API is behind a second Plexus, which gets `flags`. Neither has a config. */
async function serveApp(...flags: string[]) {
  const upstream = await startApi();
  const api = await plexus(tree(), ".", "--proxy", `/api=${new URL(upstream.url).origin}`, ...flags);
  const root = tree(APP);
  await build({
    root,
    configFile: false,
    logLevel: "error",
    define: { API: JSON.stringify(new URL(api.url).origin) },
    build: { assetsInlineLimit: 0 },
  });
  const app = await plexus(root, "dist", "--spa");
  return { app, methods: async () => (await upstream.get("/api/methods")).json().methods };
}

const shown = (page: Page) => () => page.locator("main").textContent();

test("a Vite build with its API on another origin runs from flags alone", async () => {
  const { app, methods } = await serveApp("--cors");
  const page = await openPage();
  const errors: string[] = [];
  const assets = new Set<string>();
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("response", (reply) => {
    const [, name, suffix] = /\/assets\/(\w+)-[\w-]{8}(\.\w+)$/.exec(reply.url()) ?? [];
    if (name) assets.add(name + suffix);
  });

  await page.goto(app.url);
  await expect.poll(shown(page)).toBe("Home");
  await page.getByRole("link", { name: "User 7" }).click();
  await expect.poll(shown(page)).toBe("Hello, user 7");

  const reloaded = await page.reload();
  expect([reloaded.status(), new URL(reloaded.url()).pathname]).toEqual([200, "/users/7"]);
  await expect.poll(shown(page)).toBe("Hello, user 7");
  expect(await page.locator("main").evaluate((main) => getComputedStyle(main).color)).toBe("rgb(0, 96, 0)");
  expect(await page.locator("img").evaluate((image: HTMLImageElement) => image.naturalWidth)).toBe(40);
  expect([...assets].sort()).toEqual(["index.css", "index.js", "logo.svg", "user.js"]);
  expect(errors).toEqual([]);
  expect(await methods()).toEqual(["PUT", "PUT"]);
});

test("without --cors the browser asks first, and never sends the app's request", async () => {
  const { app, methods } = await serveApp();
  const page = await openPage();
  await page.goto(new URL("/users/7", app.url).href);
  await expect.poll(shown(page)).toBe("Blocked");
  expect(await methods()).toEqual(["OPTIONS"]);
});

/** A page on a listed origin, another site, and an API with a password and a session. */
async function startOrigins() {
  const files = { "htdocs/index.html": "<!doctype html><title>App</title>" };
  const [listed, other] = [await serveSite({ files }), await serveSite({ files })];
  const cors = { origins: [new URL(listed.url).origin], credentials: true, expose: ["Retry-After"] };
  const api = await startPlexus({
    files: {
      users: `ann:${HASHES.sha1}\n`,
      "who.js": "export default ({ method, user }) => ({ method, user });",
      "login.js": `export default () => Response.json({}, { headers: { "set-cookie": "session=bob; HttpOnly" } });`,
      "session.js": `import { HttpError } from "plexus-server";
        export default (request) => {
          if (request.headers.cookie !== "session=bob") throw new HttpError(401, "Log in first.");
          return "bob";
        };`,
    },
    config: {
      map: {
        "/": { cors },
        "/basic": { handler: "./who.js", auth: { basic: "users" } },
        "/login": { handler: "./login.js", rateLimit: { requests: 2, per: "1h" } },
        "/session": { handler: "./who.js", auth: { guard: "./session.js" } },
      },
    },
  });
  const page = await openPage();
  await page.goto(listed.url);

  /** What the page's own script learns from a request: the reply, or the name of the error. */
  const ask = (path: string, { headers, ...init }: RequestInit = {}) =>
    page.evaluate(
      ([url, options]) =>
        fetch(url, options).then(
          async (reply) => ({
            status: reply.status,
            body: await reply.json(),
            retryAfter: reply.headers.get("retry-after") ?? undefined,
          }),
          (error) => error.name,
        ),
      [
        new URL(path, api.url).href,
        { credentials: "include", ...init, headers: { accept: "application/json", ...headers } },
      ] as const,
    );
  return { page, ask, api, other };
}

const PUT = { method: "PUT", headers: { "content-type": "application/json" }, body: "{}" };
const ANN = { headers: { authorization: basic("ann") } };
const failure = (status: number, error: string) => ({ status, body: { status, error } });

test("a listed origin gets in with a password or a cookie, and reads each refusal", async () => {
  const { page, ask, api } = await startOrigins();
  expect(await ask("/basic", { ...PUT, ...ANN })).toEqual({
    status: 200,
    body: { method: "PUT", user: "ann" },
  });
  // With credentials, Chromium holds back a Basic challenge to ask the visitor for a password.
  expect(await ask("/basic", { credentials: "omit" })).toMatchObject(failure(401, "Unauthorized"));

  expect(await ask("/session", PUT)).toMatchObject(failure(401, "Unauthorized"));
  expect(await ask("/login", PUT)).toEqual({ status: 200, body: {} });
  expect(await ask("/session", PUT)).toEqual({ status: 200, body: { method: "PUT", user: "bob" } });
  expect(await ask("/missing")).toMatchObject(failure(404, "Not Found"));

  // The preflight did not count, so this is the second of two.
  expect(await ask("/login", PUT)).toEqual({ status: 200, body: {} });
  const refusal = await ask("/login", PUT);
  expect(refusal).toMatchObject(failure(429, "Too Many Requests"));
  expect(Math.ceil(refusal.retryAfter / 60)).toBe(60);

  expect((await page.goto(new URL("/login", api.url).href)).status()).toBe(429);
  expect(await page.title()).toBe("429 Too Many Requests");
});

test("an origin that is not listed reads nothing, though its visitor is logged in", async () => {
  const { page, ask, other } = await startOrigins();
  await ask("/login", PUT);
  expect(await ask("/session")).toEqual({ status: 200, body: { method: "GET", user: "bob" } });
  await page.goto(other.url);
  const outcomes = [];
  for (const [path, init] of [["/session"], ["/basic", ANN], ["/missing"], ["/login", PUT]] as const)
    outcomes.push(await ask(path, init));
  expect(outcomes).toEqual(Array(4).fill("TypeError"));
});
