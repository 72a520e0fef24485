// Real WebDAV clients, against two workers.
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { run, startPlexus } from "../support/plexus.ts";
import { tree, writeTree } from "../support/tree.ts";

const share = (more = {}) =>
  startPlexus({
    files: { "share/": "", users: "ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n" },
    config: {
      workers: { count: 2 },
      map: { "/share": { handler: "dav", root: "share", auth: { basic: "users" }, ...more } },
    },
  });

test("litmus passes all 104, with no warning", async () => {
  const site = await share();
  const { code, stdout } = await run("litmus", ["-k", `${site.url}share/`, "ann", "secret"], { cwd: tree() });
  const summaries = [...stdout.matchAll(/of (\d+) tests run: (\d+) passed/g)];
  expect(stdout.split(/[\r\n]/).filter((line) => /FAIL|WARNING|SKIPPED/.test(line))).toEqual([]);
  expect(summaries.map(([, , passed]) => Number(passed))).toEqual([16, 13, 30, 41, 4]);
  expect(code).toBe(0);
  expect(site.log()).not.toContain("error");
}, 120_000);

test("rclone copies, checks, moves and purges a tree", async () => {
  const site = await share();
  const source = tree({
    "empty.txt": "",
    "large.bin": randomBytes(9 * 2 ** 20),
    "site/index.html": "<h1>Home</h1>",
    "site/a.txt": "plain ".repeat(500),
    "site/a.txt.gz": gzipSync("another text"),
    "site/README.md": "# Title",
    "names/a b&c <d>.txt": "1",
    "names/100% #1?.txt": "2",
    "names/café/naïve 日本語.txt": "3",
    "names/a+b;c=d.txt": "4",
    ...Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`many/${at % 4}/${at}.txt`, `${at}`])),
  });
  const env = {
    RCLONE_CONFIG: "/dev/null",
    RCLONE_WEBDAV_URL: `${site.url}share`,
    RCLONE_WEBDAV_USER: "ann",
    RCLONE_WEBDAV_PASS: (await run("rclone", ["obscure", "secret"])).stdout.trim(),
  };
  const rclone = async (...args) => {
    const { code, stderr } = await run("rclone", [...args, "--retries=1", "--low-level-retries=1"], { env });
    expect(code, stderr).toBe(0);
    return stderr;
  };
  await rclone("copy", source, ":webdav:copy");
  expect(await rclone("check", "--download", source, ":webdav:copy")).toContain("50 matching files");
  expect((await run("diff", ["-r", source, join(site.folder, "share/copy")])).stdout).toBe("");
  writeTree(source, { "empty.txt": "no longer" });
  await rclone("sync", source, ":webdav:copy");
  await rclone("moveto", ":webdav:copy", ":webdav:moved");
  expect(await rclone("check", "--download", source, ":webdav:moved")).toContain("0 differences");
  await rclone("purge", ":webdav:moved");
  expect(readdirSync(join(site.folder, "share"))).toEqual([]);
}, 120_000);

test("cadaver locks, saves, sets a property and unlocks", async () => {
  const site = await share({ auth: undefined, public: true });
  const cwd = tree({ "a.txt": "first", "b.txt": "second" });
  const steps = ["put a.txt", "lock a.txt", "put b.txt a.txt", "propset a.txt tint red", "unlock a.txt"];
  const input = [...steps, "move a.txt c.txt", "propget c.txt tint", "quit\n"].join("\n");
  const { stdout } = await run("cadaver", [`${site.url}share/`], { cwd, input, env: { HOME: cwd } });
  expect(stdout.match(/succeeded|failed/g)).toEqual(Array(6).fill("succeeded"));
  expect(stdout).toContain("Value of tint is: red");
  expect(readFileSync(join(site.folder, "share/c.txt"), "utf8")).toBe("second");
});
