// Listings as a browser shows them.
import { utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serveSite } from "../support/site.ts";
import { openPage } from "./browser.ts";

const PHONE = { viewport: { width: 320, height: 640 } };
const namesOn = (page) => page.locator("#plexusEntries .name:visible").allInnerTexts();

test.each([
  [true, "Modified", "2024-01-01 05:15"],
  [false, "Modified (UTC)", "2023-12-31 23:30"],
])("with JavaScript %s, the column %s says %s in Kathmandu", async (javaScriptEnabled, heading, time) => {
  const site = await serveSite({ files: { "htdocs/a.txt": "" } });
  const modified = new Date("2023-12-31T23:30:00Z");
  utimesSync(join(site.folder, "htdocs/a.txt"), modified, modified);
  const page = await openPage({ timezoneId: "Asia/Kathmandu", javaScriptEnabled });
  await page.goto(site.url);
  expect(await page.locator("th").last().innerText()).toBe(heading);
  expect(await page.locator("time").innerText()).toBe(time);
});

test("a grid fetches the pictures that are scrolled to, and no others", async () => {
  const picture = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>';
  const files = Object.fromEntries(Array.from({ length: 400 }, (_, n) => [`htdocs/${n}.svg`, picture]));
  const site = await serveSite({ files });
  const page = await openPage(PHONE);
  await page.goto(site.url);
  const widthOf = (n: number) =>
    page
      .locator("img")
      .nth(n)
      .evaluate((image) => image.naturalWidth);
  await expect.poll(() => widthOf(0)).toBe(9);
  expect(await widthOf(399)).toBe(0);
  await page.locator("img").last().scrollIntoViewIfNeeded();
  await expect.poll(() => widthOf(399)).toBe(9);
});

test("the box narrows the page as one types, and filters the folder when sent", async () => {
  const long = "x".repeat(200);
  const site = await serveSite({
    files: { "htdocs/Été.txt": "", "htdocs/b.txt": "", [`htdocs/${long}`]: "" },
  });
  const page = await openPage(PHONE);
  await page.goto(site.url);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(PHONE.viewport.width);
  await page.getByRole("searchbox").fill("ét");
  expect(await namesOn(page)).toEqual(["Été.txt"]);
  expect(await page.getByRole("status").innerText()).toBe("1 of 3 names here match.");
  await page.keyboard.press("Enter");
  await page.waitForURL(/filter=/);
  expect(await namesOn(page)).toEqual(["Été.txt"]);
  await page.getByRole("link", { name: "Show all" }).click();
  await expect.poll(() => namesOn(page)).toEqual(["b.txt", "Été.txt", long]);
});

test("a header and a footer can wrap the listing, and keep their own classes", async () => {
  const site = await serveSite({
    files: {
      "htdocs/.header.html": '<div id="wrap"><p class="grid frame button">head</p>',
      "htdocs/.footer.html": '</div><p id="after">foot</p>',
    },
  });
  const page = await openPage();
  await page.goto(site.url);
  expect(await page.locator("#wrap table").count()).toBe(1);
  expect(await page.locator("body > #after").count()).toBe(1);
  const look = (element) => {
    const { display, aspectRatio, borderTopWidth } = getComputedStyle(element);
    return [display, aspectRatio, borderTopWidth];
  };
  expect(await page.getByText("head").evaluate(look)).toEqual(["block", "auto", "0px"]);
});

test("under a policy that forbids inline styles and scripts, pictures stay small and the box filters", async () => {
  const picture = '<svg xmlns="http://www.w3.org/2000/svg" width="4000" height="3000"/>';
  const site = await serveSite({
    files: { "htdocs/a.svg": picture, "htdocs/b.svg": picture },
    config: { map: { "/": { headers: { "Content-Security-Policy": "default-src 'self'" } } } },
  });
  const page = await openPage(PHONE);
  await page.goto(site.url);
  await expect.poll(() => page.evaluate("document.images[0].naturalWidth")).toBe(4000);
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(PHONE.viewport.width);
  await page.getByRole("searchbox").fill("b");
  await page.keyboard.press("Enter");
  await page.waitForURL(/filter=b/);
  expect(await namesOn(page)).toEqual(["b.svg"]);
});
