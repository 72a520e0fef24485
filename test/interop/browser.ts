import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";

/** A page in Debian's Chromium, or the one that CHROMIUM names, until the test ends. */
export async function openPage(options) {
  const browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
  onTestFinished(() => browser.close());
  return browser.newPage(options);
}
