import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { startPlexus } from "../support/plexus.ts";
import { openPage } from "./browser.ts";

const shipped = (path) => readFileSync(new URL(`../../${path}`, import.meta.url));

const EVENTS = `import { eventStream } from "plexus-server";
async function* after(id) {
  yield { id: id + 1, event: "step", data: "one\\ntwo", retry: 50 };
  await new Promise(() => {});
}
export default (request) => eventStream(request, after(Number(request.headers["last-event-id"] ?? 0)));`;

async function visit() {
  const site = await startPlexus({
    files: {
      "htdocs/live/index.html": shipped("htdocs/live/index.html"),
      "htdocs/blank.html": "<title>Blank</title>",
      "live.ts": shipped("conf/handlers/live.ts"),
      "events.js": EVENTS,
    },
    config: { workers: { count: 2 }, map: { "/live/socket": "./live.ts", "/events": "./events.js" } },
  });
  return { site, page: await openPage({ baseURL: `http://127.0.0.1:${site.port}` }) };
}

test("the tour's live page echoes, and moves to a new worker at a reload", async () => {
  const { site, page } = await visit();
  await page.goto("/live/");
  const state = () => page.textContent("#state");
  await expect.poll(state).toMatch(/^Connected to worker \d+\.$/);
  await page.getByLabel("Message").fill("<b>héllo</b>");
  await page.getByRole("button").click();
  expect(await page.textContent("#echoes li")).toBe("<b>héllo</b>");

  const before = await state();
  process.kill(site.pid, "SIGHUP");
  await expect.poll(async () => (await state()).replace(before, "")).toMatch(/^Connected/);
});

test("a page of another origin cannot open the socket", async () => {
  const { site, page } = await visit();
  const opens = (url) =>
    new Promise((resolve) =>
      Object.assign(new WebSocket(url), { onopen: () => resolve(true), onerror: () => resolve(false) }),
    );
  await page.goto("/blank.html");
  expect(await page.evaluate(opens, `ws://127.0.0.1:${site.port}/live/socket`)).toBe(true);
  expect(await page.evaluate(opens, `ws://localhost:${site.port}/live/socket`)).toBe(false);
});

test("EventSource gets events, and resumes from its last id after a reload", async () => {
  const { site, page } = await visit();
  await page.goto("/blank.html");
  await page.evaluate(() => {
    window.seen = [];
    new EventSource("/events").addEventListener("step", (event) =>
      window.seen.push(`${event.lastEventId} ${event.data}`),
    );
  });
  const seen = () => page.evaluate(() => window.seen.slice(0, 2));
  await expect.poll(seen).toEqual(["1 one\ntwo"]);
  process.kill(site.pid, "SIGHUP");
  await expect.poll(seen).toEqual(["1 one\ntwo", "2 one\ntwo"]);
});
