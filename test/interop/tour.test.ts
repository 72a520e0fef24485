import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exchange } from "../support/client.ts";
import { BIN, launch, PROJECT, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";
import { openPage } from "./browser.ts";

async function startTour({ mode = "pool", args = [] } = {}) {
  const cwd = tree();
  for (const name of ["conf", "htdocs"]) cpSync(join(PROJECT, name), join(cwd, name), { recursive: true });
  const config = join(cwd, "conf/local.yaml");
  writeFileSync(config, readFileSync(config, "utf8").replace("mode: pool", `mode: ${mode}`));
  const server = await whenListening(
    launch(process.execPath, [BIN, "-p", "0", ...args], { cwd, env: { XDG_STATE_HOME: cwd } }),
  );
  const page = await openPage({ viewport: { width: 380, height: 700 }, ignoreHTTPSErrors: true });
  const faults = [];
  page.on(
    "console",
    (message) => message.type() === "error" && faults.push(`${page.url()}: ${message.text()}`),
  );
  page.on("pageerror", (error) => faults.push(`${page.url()}: ${error}`));
  page.on(
    "response",
    (response) => response.status() >= 400 && faults.push(`${response.status()} ${response.url()}`),
  );
  return { ...server, cwd, page, faults };
}

test.each([
  ["pool", "keep-alive"],
  ["per-request", "close"],
])(
  "in %s mode, every link of the tour leads to a page that fits a phone, with no console error",
  {
    timeout: 180_000,
  },
  async (mode, connection) => {
    const { url, page, faults, get } = await startTour({ mode });
    const { headers: first } = await get("/", { headers: { connection: "keep-alive" } });
    expect(first.connection ?? "keep-alive").toBe(connection);
    const found = new Set([url]);
    for (const link of found) {
      const { pathname, search } = new URL(link);
      const { status, headers } = await get(pathname + search, { headers: { accept: "text/html" } });
      if (status >= 400) faults.push(`${status} ${link}`);
      if (!headers["content-type"]?.startsWith("text/html")) continue;
      await page.goto(link);
      if (await page.evaluate("document.documentElement.scrollWidth > innerWidth"))
        faults.push(`${link} is too wide`);
      const links = await page.evaluate("[...document.links].map(({ href }) => href.split('#')[0])");
      for (const next of links) if (next.startsWith(url)) found.add(next);
    }
    expect(faults).toEqual([]);
    expect(found.size).toBeGreaterThan(20);
  },
);

test("search, the map, the form, the new pid and a service work, over HTTP/2", async () => {
  const { url, urls, cwd, page, faults } = await startTour({ args: ["--tls"] });
  await page.goto(url);
  expect(await page.evaluate("performance.getEntriesByType('navigation')[0].nextHopProtocol")).toBe("h2");
  await page.getByRole("button", { name: "Search" }).click();
  expect((await page.locator("mark").first().innerText()).toLowerCase()).toBe("lighthouse");

  await page.goto(`${url}maps/`);
  await page.locator("img[ismap]").click({ position: { x: 5, y: 5 } });
  await page.waitForURL(/\/maps\/\w+\.html$/);

  await page.goto(`${url}guestbook/`);
  await page.getByLabel("Name").fill("Zoë");
  await page.getByLabel("Message").fill("<hello>");
  await Promise.all([
    page.waitForResponse((response) => response.request().method() === "POST"),
    page.getByRole("button").click(),
  ]);
  expect(JSON.parse(readFileSync(join(cwd, "var/guestbook.jsonl"), "utf8")).fields).toMatchObject({
    name: "Zoë",
    message: "<hello>",
  });

  const pid = () => page.goto(`${url}pid`).then(() => page.locator("#pid").innerText());
  expect(await pid()).not.toBe(await pid());
  expect(await exchange(Number(new URL(urls[1]).port), "")).toMatch(/ GMT\r\n$/);
  expect(faults).toEqual([]);
});
