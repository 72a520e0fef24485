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
