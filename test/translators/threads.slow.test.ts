import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { html } from "plexus-server";
import { expect, onTestFinished, test, vi } from "vitest";
import { rawSocket } from "../support/client.ts";
import { childrenOf, startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";

const BROWSER = { headers: { accept: "text/html" } };
const bodyOf = ({ text }) => /<body>\n(.*)\n<\/body>/s.exec(text)?.[1];
const mainOf = ({ text }) => /<main class="prose">\n(.*)<\/main>/s.exec(text)?.[1];

/** Does what its document's first word says, and notes each call in a file. */
const OBEDIENT = `
import { appendFileSync, existsSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { html, HttpError } from "plexus-server";
let count: number = 0;
export default async function obey(text: string, options: { mark?: string }) {
  const [order] = text.split(" ");
  appendFileSync(__dirname + "/calls", order + " ");
  if (order === "spin") for (;;);
  if (order === "hang") await new Promise(() => {});
  if (order === "hoard") for (const all = []; ; ) all.push(0.5);
  if (order === "buffers") for (const all = []; ; ) all.push(Buffer.alloc(2 ** 24, 1));
  if (order === "flood") return { body: html.raw("é".repeat(9 * 2 ** 20)) };
  if (order === "long") return { body: html.raw("a".repeat(5 * 2 ** 20)) };
  if (order === "block") while (!existsSync(__dirname + "/go")) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  if (order === "refuse") throw new HttpError(403, "Not for you.", { headers: { "x-why": "no" } });
  if (order === "throw") throw new Error("it broke");
  if (order === "exit") process.exit(3);
  if (order === "stray") void Promise.reject(new Error("left behind"));
  if (order === "chdir") process.chdir(".");
  if (order === "print") console.log("printed"), console.error("complained");
  return { body: html\`\${isMainThread ? "main" : "thread"} \${++count}\${options.mark}\` };
}`;

async function obedientSite(documents, { config = {}, files = {}, start = serveSite } = {}) {
  const pages = Object.entries(documents).map(([name, text]) => [`htdocs/${name}`, text]);
  const site = await start({
    files: { "obey.ts": OBEDIENT, calls: "", ...Object.fromEntries(pages), ...files },
    config: { translators: { ".md": "./obey.ts" }, ...config },
  });
  return {
    ...site,
    page: (path) => site.get(path, BROWSER),
    calls: () => readFileSync(join(site.folder, "calls"), "utf8").trim(),
  };
}

function fake(...toFake) {
  vi.useFakeTimers({ toFake });
  onTestFinished(() => void vi.useRealTimers());
}

test.each([
  ["spin", "300ms", "it takes longer than the limit of 0.3 s"],
  ["hang", "300ms", "it takes longer than the limit of 0.3 s"],
  ["hoard", "1m", "it needs more memory than the limit of 512 MiB"],
  ["buffers", "1m", "it needs more memory than the limit of 512 MiB"],
  ["flood", "1m", "its page would be larger than the limit of 16 MiB"],
])("a translator told to %s is stopped, and not asked again at once", async (order, stuckTimeout, reason) => {
  const site = await serveSite({
    files: { "obey.ts": OBEDIENT, "htdocs/README.md": order },
    config: { translators: { ".md": "./obey.ts" }, workers: { stuckTimeout }, limits: { cacheSize: 0 } },
  });
  const refusal = await site.get("/README.md?a=1", BROWSER);
  expect([refusal.status, bodyOf(refusal)]).toEqual([
    500,
    `<h1>This document cannot be shown as a page</h1>
<p>It was not translated: ${reason}.</p>
<p><a href="?a=1&amp;raw">Read its source</a></p>`,
  ]);
  expect((await site.get("/README.md?a=1&raw", BROWSER)).text).toBe(order);
  expect((await site.get("/README.md", BROWSER)).status).toBe(500);
  expect(await site.get("/", BROWSER)).toMatchObject({
    status: 200,
    text: expect.stringContaining("README.md"),
  });
  expect(readFileSync(join(site.folder, "calls"), "utf8")).toBe(`${order} `);
  await expect.poll(site.log).toContain(`README.md is not translated: ${reason}\n`);

  writeFileSync(join(site.folder, "htdocs/README.md"), "mended");
  expect(bodyOf(await site.get("/README.md", BROWSER))).toBe("thread 1");
});

test.each(["128MB", 0])(
  "with a cacheSize of %s, a refusal is tried again, ever more rarely",
  async (cacheSize) => {
    const config = { workers: { stuckTimeout: "300ms" }, limits: { cacheSize } };
    const site = await obedientSite({ "a.md": "block" }, { config });
    fake("Date");
    const after = async (seconds) => {
      vi.setSystemTime(Date.now() + seconds * 1000);
      return [(await site.page("/a.md")).status, site.calls()];
    };
    expect(await after(5)).toEqual([500, "block"]);
    expect(await after(59)).toEqual([500, "block"]);
    expect(await after(1)).toEqual([500, "block block"]);
    writeFileSync(join(site.folder, "go"), "");
    expect(await after(119)).toEqual([500, "block block"]);
    expect(await after(1)).toEqual([200, "block block block"]);
  },
);

test.each([
  ["in per-request mode", { workers: { mode: "per-request", spares: 1 }, map: { "/threads": "./h.ts" } }],
  ["when isolated", { map: { "/threads": { handler: "./h.ts", isolate: true } } }],
])("%s, a child starts no thread for a small and plain document of a built-in", async (_, config) => {
  const handler = `import { retrieve } from "plexus-server";
    export default async (request) => {
      let threads = 0;
      process.on("worker", () => threads++);
      return [(await retrieve(request, request.rest)).status, threads];
    };`;
  const files = {
    "h.ts": handler,
    "htdocs/small.md": "a",
    "htdocs/links.md": `[a]: /${"x".repeat(10_000)}\n\n${"[a] ".repeat(1000)}`,
    "htdocs/large.md": "a".repeat(20_000),
    "htdocs/code.md": "```js\n1\n```",
    "htdocs/tags.md": "<b>a</b>",
  };
  const site = await startPlexus({ files, config });
  const outcomes = [];
  for (const name of ["small", "links", "large", "code", "tags"])
    outcomes.push((await site.get(`/threads/${name}.md`, BROWSER)).json());
  expect(outcomes).toEqual([
    [200, 0],
    [500, 0],
    [200, 1],
    [200, 1],
    [200, 1],
  ]);
});

test("wide, sparse tables do not cost the worker its life", async () => {
  const table = `${"|a".repeat(250)}|\n${"|-".repeat(250)}|\n${"x\n".repeat(250)}\n`;
  const site = await startPlexus({
    files: { "htdocs/wide.md": table.repeat(100), "htdocs/small.md": "Small" },
    config: { workers: { stuckTimeout: "3s" } },
  });
  const workers = childrenOf(site.pid);
  const wide = await site.get("/wide.md", BROWSER);
  expect([wide.status, wide.text.includes('<a href="?raw">')]).toEqual([500, true]);
  expect(mainOf(await site.get("/small.md", BROWSER))).toBe("<p>Small</p>\n");
  expect(childrenOf(site.pid)).toEqual(workers);
});

test("a built-in's own limit is told in the same way", async () => {
  const site = await serveSite({
    files: { "htdocs/a.md": `[a]: /${"x".repeat(10_000)}\n\n${"[a] ".repeat(1000)}` },
  });
  const reply = await site.get("/a.md", BROWSER);
  expect(reply.status).toBe(500);
  expect(reply.text).toMatch(/links add up to more than the limit of 8 MiB.*href="\?raw"/s);
});

test("a small document passes large ones, and a small one that is slow", async () => {
  const large = (size, mark) => `block ${mark.repeat(size)}`;
  const slow = {
    "a.md": large(2e5, "a"),
    "b.md": large(2e5, "b"),
    "c.md": large(2e4, "c"),
    "d.md": large(2e4, "d"),
  };
  const site = await obedientSite(
    { ...slow, "e.md": "block", "small.md": "small" },
    { config: { workers: { stuckTimeout: "1m" } } },
  );
  const blocked = [...Object.keys(slow), "e.md"].map((name) => site.page(`/${name}`));
  await expect.poll(site.calls).toBe("block block block");
  expect((await site.page("/small.md")).status).toBe(200);
  expect(site.calls()).toBe("block block block small");
  writeFileSync(join(site.folder, "go"), "");
  expect((await Promise.all(blocked)).map(({ status }) => status)).toEqual(Array(5).fill(200));
});

test("a user's translator has its options, its state, its console and its errors", async () => {
  const orders = ["print", "refuse", "throw", "stray", "count", "exit", "after", "long"];
  const site = await obedientSite(
    { ...Object.fromEntries(orders.map((order) => [`${order}.md`, order])), "folder/README.md": "long" },
    { config: { translators: { ".md": { translator: "./obey.ts", mark: "<é>" } } }, start: startPlexus },
  );
  expect(bodyOf(await site.page("/print.md"))).toBe("thread 1&lt;é&gt;");
  await expect.poll(site.stdout).toContain("printed\n");
  await expect.poll(site.log).toContain("complained\n");
  expect(await site.page("/refuse.md")).toMatchObject({
    status: 403,
    headers: { "x-why": "no" },
    text: expect.stringContaining("Not for you."),
  });
  for (const _ of [1, 2]) expect((await site.page("/throw.md")).status).toBe(500);
  await expect.poll(site.log).toMatch(/GET \/throw\.md: 500: Error: it broke\n +at obey \(\S+obey\.ts:\d+/);
  expect((await site.page("/stray.md")).status).toBe(200);
  await expect.poll(site.log).toContain("nothing handled it: Error: left behind");
  expect(bodyOf(await site.page("/count.md"))).toBe("thread 3&lt;é&gt;");
  expect(site.calls()).toBe("print refuse throw throw stray count");

  expect((await site.page("/exit.md")).status).toBe(500);
  await expect.poll(site.log).toContain("a translator ended its thread, with code 3");
  expect(bodyOf(await site.page("/after.md"))).toBe("thread 1&lt;é&gt;");
  expect(bodyOf(await site.page("/long.md"))).toHaveLength(5 * 2 ** 20);
  expect(await site.page("/folder/")).toMatchObject({
    status: 200,
    text: expect.not.stringContaining("aaaa"),
  });
});

test("a README is cut from its page at the right bytes", async () => {
  const site = await serveSite({
    files: { "htdocs/README.md": "# Größe 文\n\n</body>\n\né" },
    config: { translators: { ".md": { translator: "markdown", html: true } } },
  });
  const fragment = mainOf(await site.get("/README.md", BROWSER));
  const { text } = await site.get("/", BROWSER);
  expect(fragment).toBe('<h1 id="größe-文">Größe 文</h1>\n</body>\n<p>é</p>\n');
  expect([text.includes(fragment), text.split("<body>").length, text.split("</body>").length]).toEqual([
    true,
    2,
    3,
  ]);
});

test("what a thread cannot do is done in the main one, with a warning", async () => {
  const site = await obedientSite({ "a.md": "chdir" });
  expect(bodyOf(await site.page("/a.md"))).toBe("main 1");
  await expect
    .poll(site.log)
    .toMatch(/obey\.ts cannot run in a thread, so other requests wait for it: process\.chdir/);
});

test("a translator that only root can read works after privileges are dropped", async () => {
  const site = await obedientSite(
    { "a.md": "a" },
    { config: process.getuid() === 0 ? { user: "nobody" } : {}, start: startPlexus },
  );
  chmodSync(join(site.folder, "calls"), 0o666);
  chmodSync(join(site.folder, "obey.ts"), 0);
  expect(bodyOf(await site.page("/a.md"))).toBe("main 1");
});

const saying = (word) => `import { html } from "plexus-server"; import { more } from "./more.ts";
export default () => ({ body: html\`${word} \${more}\` });`;
const inCommonJs = (word) => `module.exports = () => { throw new Error("${word}"); };`;

test.each([
  ["saved again", (folder) => writeFileSync(join(folder, "t.ts"), saying("new"))],
  ["saved broken", (folder) => writeFileSync(join(folder, "t.ts"), "export default (")],
  [
    "importing a file that is saved again",
    (folder) => writeFileSync(join(folder, "more.ts"), "export const more = 2"),
  ],
  ["removed", (folder) => rmSync(join(folder, "t.ts"))],
])("until a reload, a translator that is %s runs as it was", async (_, change) => {
  const site = await serveSite({
    files: { "t.ts": saying("old"), "more.ts": "export const more = 1", "htdocs/a.md": "" },
    config: { translators: { ".md": "./t.ts" } },
  });
  change(site.folder);
  expect(bodyOf(await site.get("/a.md", BROWSER))).toBe("old 1");
  expect(site.log().includes("cannot run in a thread") && existsSync(join(site.folder, "t.ts"))).toBe(false);
});

test("so does one that Node loads itself", async () => {
  const site = await serveSite({
    files: { "t.cjs": inCommonJs("the old code"), "htdocs/a.md": "" },
    config: { translators: { ".md": "./t.cjs" } },
  });
  writeFileSync(join(site.folder, "t.cjs"), inCommonJs("the newer code"));
  expect((await site.get("/a.md", BROWSER)).status).toBe(500);
  await expect.poll(site.log).toContain("500: Error: the old code");
});

test("serve takes a function as a translator, or as an option of one", async () => {
  const word = "enclosed";
  const site = await serveSite({
    files: {
      "htdocs/a.a": "",
      "htdocs/b.b": "",
      "t.ts": "export default (_, { make }) => ({ body: make() });",
    },
    config: {
      translators: {
        ".a": () => ({ body: html`${word}` }),
        ".b": { translator: "./t.ts", make: () => html`${word}` },
      },
    },
  });
  for (const path of ["/a.a", "/b.b"]) expect(bodyOf(await site.get(path, BROWSER))).toBe(word);
});

test("an isolated child translates as a worker does", async () => {
  const handler = `import { retrieve } from "plexus-server"; export default (request) => retrieve(request, request.rest);`;
  const site = await obedientSite(
    { "a.md": "a", "flood.md": "flood" },
    {
      files: { "h.ts": handler },
      config: { map: { "/child": { handler: "./h.ts", isolate: true } } },
      start: startPlexus,
    },
  );
  expect(bodyOf(await site.page("/child/a.md"))).toBe("thread 1");
  expect(await site.page("/child/flood.md")).toMatchObject({
    status: 500,
    text: expect.stringContaining('href="?raw"'),
  });
});

test("a thread starts with the first translation, and ends when idle", async () => {
  const threads = [];
  const note = (thread) => threads.push(thread);
  process.on("worker", note);
  onTestFinished(() => void process.off("worker", note));
  const site = await serveSite({ files: { "htdocs/a.md": "a", "htdocs/b.md": "b" } });
  await site.get("/a.md");
  expect(threads).toHaveLength(0);
  fake("setTimeout", "clearTimeout");
  expect([(await site.get("/a.md", BROWSER)).status, threads.length]).toEqual([200, 1]);
  vi.advanceTimersByTime(5000);
  vi.useRealTimers();
  await once(threads[0], "exit");
  expect([(await site.get("/b.md", BROWSER)).status, threads.length]).toEqual([200, 2]);
});

test.each(["markdown", "./t.ts"])(
  "with few descriptors left %s gives 503, and later works",
  async (translator) => {
    const site = await startPlexus({
      files: { "t.ts": saying("page"), "more.ts": "export const more = 1", "htdocs/a.md": "page 1" },
      config: { translators: { ".md": translator } },
      wrapper: ["prlimit", "--nofile=200"],
    });
    const [worker] = childrenOf(site.pid);
    const open = () => readdirSync(`/proc/${worker}/fd`).length;
    const idle = [];
    const before = open();
    // Two are left: one for the request, and one for a file.
    while (before + idle.length < 198) idle.push(await rawSocket(site.port));
    await expect.poll(open).toBe(198);
    expect(await site.get("/a.md", BROWSER)).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
    for (const { socket } of idle) socket.destroy();
    await expect.poll(open).toBeLessThan(100);
    expect(bodyOf(await site.get("/a.md", BROWSER))).toContain("page 1");
    expect(site.log()).not.toContain("cannot run in a thread");
  },
);
