// A visitor with a phone, who uploads, browses, searches and downloads.
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BIN, launch, run, whenListening } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";
import { openPage } from "./browser.ts";

const PHONE = { viewport: { width: 360, height: 700 }, isMobile: true, hasTouch: true };
const PICTURE = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>';

const below = (folder: string) => readdirSync(folder, { recursive: true }).sort();
const fileOf = (name: string, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });

async function visit(url: string, options = {}) {
  const page = await openPage({ ...PHONE, ...options });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error));
  await page.goto(url);
  const press = (name: string) => page.getByRole("button", { name, exact: true }).click();
  return {
    page,
    faults,
    press,
    report: () => page.locator("#plexusReport").innerText(),
    failures: () => page.locator("#plexusFailures li").allInnerTexts(),
    names: () => page.locator("#plexusEntries .name").allInnerTexts(),
    fits: async () => (await page.evaluate("document.documentElement.scrollWidth")) === PHONE.viewport.width,
    async choose(button: string, files) {
      const [chooser] = await Promise.all([page.waitForEvent("filechooser"), press(button)]);
      await chooser.setFiles(files);
    },
  };
}

async function share(files = {}, mount = {}, options = {}) {
  const site = await serveSite({
    files,
    config: { map: { "/": { handler: "dav", public: true, ...mount } } },
  });
  return { root: join(site.folder, "htdocs"), ...(await visit(site.url, options)) };
}

test("plexus DIR --upload: a new folder, uploads, the grid, a search and a zip", {
  timeout: 120_000,
}, async () => {
  const root = tree();
  const server = await whenListening(launch(process.execPath, [BIN, root, "--upload", "-p", "0"]));
  const { page, faults, press, choose, report, names, fits } = await visit(server.url);
  await page.getByLabel("Folder name").fill("Été #1");
  await press("New folder");
  await page.getByRole("link", { name: "Été #1/" }).click();
  await page.waitForURL(/%231\/$/);

  const note = fileOf("50% & more?.txt", "The keeper of the lighthouse is away.");
  await choose("Upload files", [fileOf("a.svg", PICTURE), fileOf("文.svg", PICTURE), note]);
  await expect.poll(report).toBe("Uploaded 3 files.");
  expect(await names()).toEqual([note.name, "a.svg", "文.svg"]);
  await expect
    .poll(() =>
      page
        .locator("img")
        .last()
        .evaluate((image) => image.naturalWidth),
    )
    .toBe(9);
  expect(await fits()).toBe(true);

  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByText("Download zip").click(),
  ]);
  expect(download.suggestedFilename()).toBe("Été #1.zip");
  const copy = tree();
  await run("unzip", ["-q", await download.path(), "-d", copy], { env: { LC_ALL: "C.UTF-8" } });
  expect(below(copy)).toEqual(["Été #1", `Été #1/${note.name}`, "Été #1/a.svg", "Été #1/文.svg"]);
  expect(await run("diff", ["-r", join(root, "Été #1"), join(copy, "Été #1")])).toMatchObject({ code: 0 });

  await page.getByRole("searchbox").fill("lighthouse keeper");
  await press("Search");
  await page.waitForURL(/\.search/);
  expect(await fits()).toBe(true);
  await page.getByRole("link", { name: note.name }).first().click();
  await expect.poll(() => page.locator("body").innerText()).toBe(note.buffer.toString());
  expect(faults).toEqual([]);
});

test("each refusal is told with its reason, and the other files arrive", async () => {
  const { page, root, press, choose, report, failures, fits } = await share(
    { "htdocs/<i>taken": "old", "htdocs/d/": "", "htdocs/video": "" },
    { bodySize: "2MB" },
  );
  const sent = [];
  page.on("request", (request) => request.method() === "PUT" && sent.push(request.url().split("/").at(-1)));
  const large = [fileOf("large", Buffer.alloc(2 ** 21 + 1)), fileOf("video", Buffer.alloc(2 ** 21))];
  await choose("Upload files", [
    fileOf("<i>taken", "new"),
    fileOf(".env", ""),
    ...large,
    fileOf("fine", "fine"),
  ]);
  await expect.poll(report).toBe("Uploaded 1 of 5 files.");
  expect((await failures()).sort()).toEqual([
    ".env: A name that starts with a dot cannot be written.",
    "<i>taken: This name is taken. Rename the file to upload it.",
    "large: It is larger than the limit of 2 MiB.",
    "video: This name is taken. Rename the file to upload it.",
  ]);
  expect(sent.sort()).toEqual(["%3Ci%3Etaken", ".env", "fine"]);
  expect(await fits()).toBe(true);
  for (const [name, reason] of [
    ["d", "This name is taken."],
    ["../up", "A name cannot be empty, start with a dot or hold a slash."],
  ]) {
    await page.getByLabel("Folder name").fill(name);
    await press("New folder");
    await expect.poll(failures).toEqual([`${name}: ${reason}`]);
  }
  expect(below(root)).toEqual(["<i>taken", "d", "fine", "video"]);
  expect(readFileSync(join(root, "<i>taken"), "utf8")).toBe("old");
});

test("a folder that is chosen or dropped arrives without its dotfiles, and joins one of its name", async () => {
  // A browser gives a folder's entries a hundred at a time.
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, n) => [`dropped/in/${n}`, `${n}`]));
  const hidden = { "chosen/.git/a": "", "chosen/.git/b": "", "dropped/.DS_Store": "" };
  const source = tree({ ...many, ...hidden, "chosen/in/a": "a", "dropped/empty/": "", loose: "loose" });
  const { page, root, faults, choose, report, names } = await share({ "htdocs/chosen/old": "" });
  await choose("Upload a folder", join(source, "chosen"));
  await expect.poll(report).toBe("Uploaded 1 file. Left out 1 hidden item.");
  expect(below(join(root, "chosen"))).toEqual(["in", "in/a", "old"]);

  const devtools = await page.context().newCDPSession(page);
  const data = { items: [], files: [join(source, "dropped"), join(source, "loose")], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"])
    await devtools.send("Input.dispatchDragEvent", { type, x: 100, y: 500, data });
  await expect.poll(report, { timeout: 45_000 }).toBe("Uploaded 102 files. Left out 1 hidden item.");
  expect(await names()).toEqual(["chosen/", "dropped/", "loose"]);
  const compared = await run("diff", ["-r", join(source, "dropped"), join(root, "dropped")]);
  expect(compared.stdout).toBe(`Only in ${source}/dropped: .DS_Store\n`);
  expect(faults).toEqual([]);
});

test("a slow upload shows its progress, can be cancelled, and tried again", async () => {
  const { page, root, press, choose, report } = await share();
  const devtools = await page.context().newCDPSession(page);
  const throttle = (uploadThroughput: number) =>
    devtools.send("Network.emulateNetworkConditions", {
      offline: false,
      latency: 0,
      downloadThroughput: -1,
      uploadThroughput,
    });
  await devtools.send("Network.enable");
  await throttle(50_000);
  const video = fileOf("video.mp4", randomBytes(4 * 2 ** 20));
  await choose("Upload files", [video]);
  await expect.poll(() => page.locator("#plexusProgress span").innerText()).toMatch(/^[1-9]\d?%$/);
  await press("Cancel");
  await expect.poll(report).toBe("Cancelled. Uploaded 0 of 1 file.");
  expect(existsSync(join(root, video.name))).toBe(false);
  await throttle(-1);
  await press("Try again");
  await expect.poll(report).toBe("Uploaded 1 file.");
  expect(readFileSync(join(root, video.name)).equals(video.buffer)).toBe(true);
});

test("without JavaScript, the forms upload and make a folder", async () => {
  const { page, root, press, names } = await share({}, {}, { javaScriptEnabled: false });
  await page.getByLabel("Files to upload").setInputFiles([fileOf("é.txt", "one"), fileOf("b.txt", "two")]);
  await press("Upload");
  await expect.poll(names).toEqual(["b.txt", "é.txt"]);
  await page.getByLabel("Folder name").fill("new one");
  await press("New folder");
  await expect.poll(names).toEqual(["new one/", "b.txt", "é.txt"]);
  expect(readFileSync(join(root, "é.txt"), "utf8")).toBe("one");
});
