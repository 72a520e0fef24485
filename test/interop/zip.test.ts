// Zips as Info-ZIP's unzip and libarchive read them.
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { childrenOf, run, startPlexus } from "../support/plexus.ts";

const config = { map: { "/": { zip: true } } };
const UTF8 = { env: { LC_ALL: "C.UTF-8" } };

const shell = (folder: string, script: string) =>
  run("bash", ["-o", "pipefail", "-c", `cd "$0" && ${script}`, folder], UTF8);

/** Leaves holes for the zeros, so that gigabytes of them take no room. */
async function download({ url, folder }, path: string): Promise<string> {
  const script = `curl -fsS '${url}${path}?format=zip' | cp --sparse=always /dev/stdin got.zip`;
  const { code, stderr } = await shell(folder, script);
  if (code !== 0) throw new Error(stderr);
  return join(folder, "got.zip");
}

test("names, contents, times and the right to run come out as they went in", async () => {
  const files = {
    "htdocs/d/Été/文 🙂.txt": "a".repeat(200_000),
    "htdocs/d/run": { script: "#!/bin/sh\n" },
    "htdocs/d/empty/": "",
    "htdocs/d/old": "",
  };
  const server = await startPlexus({ files, config });
  const [source, copy] = ["htdocs/d", "d"].map((name) => join(server.folder, name));
  fs.utimesSync(join(source, "run"), 1e9 + 1, 1e9 + 1);
  fs.utimesSync(join(source, "old"), 1, 1);
  const unpacked = await run("unzip", ["-q", await download(server, "d/"), "-d", server.folder], UTF8);
  expect(unpacked).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await run("diff", ["-r", source, copy])).toMatchObject({ code: 0, stdout: "" });
  expect(fs.statSync(join(copy, "run"))).toMatchObject({ mode: 0o100755, mtimeMs: (1e9 + 1) * 1000 });
  expect(fs.statSync(join(copy, "old"))).toMatchObject({ mode: 0o100644, mtimeMs: 1000 });
  // From a pipe, a reader has only the local headers to go by.
  const piped = "rm -r d && cat got.zip | bsdtar -xf - && diff -r htdocs/d d";
  expect(await shell(server.folder, piped)).toMatchObject({ code: 0 });
});

test("a file past 4 GiB, and one after it, are sound, and take the worker no memory", {
  timeout: 600_000,
}, async () => {
  const server = await startPlexus({
    files: { "htdocs/d/1-large": "start", "htdocs/d/2-after": "after" },
    config,
  });
  const large = join(server.folder, "htdocs/d/1-large");
  fs.truncateSync(large, 2 ** 32 + 1000);
  fs.appendFileSync(large, "end");
  const zip = await download(server, "d/");
  const status = fs.readFileSync(`/proc/${childrenOf(server.pid)[0]}/status`, "utf8");
  expect(Number(/VmHWM:\s*(\d+) kB/.exec(status)[1])).toBeLessThan(256 * 1024);
  expect((await run("unzip", ["-l", zip])).stdout).toMatch(/^4294968299 .* d\/1-large$/m);
  expect((await run("unzip", ["-p", zip, "d/2-after"])).stdout).toBe("after");
  // unzip takes many times as long over the checksum.
  expect(await shell(server.folder, "bsdtar -xOf got.zip > /dev/null")).toEqual({
    code: 0,
    stdout: "",
    stderr: "",
  });
});

test("more than 65,535 entries are all there", { timeout: 300_000 }, async () => {
  const files = Object.fromEntries(
    Array.from({ length: 256 }, (_, n) => [
      [`htdocs/files/${n}`, `${n}`],
      [`htdocs/d/${n}`, { link: "../files" }],
    ]).flat(),
  );
  const zip = await download(await startPlexus({ files, config }), "d/");
  expect((await run("unzip", ["-Zt", zip])).stdout).toMatch(new RegExp(`^${256 * 257 + 1} files`));
  expect(await run("unzip", ["-tqq", zip])).toEqual({ code: 0, stdout: "", stderr: "" });
});

test("links that make over 100,000 folders fail the download", { timeout: 300_000 }, async () => {
  const files = Object.fromEntries(
    Array.from({ length: 320 }, (_, n) => [
      [`htdocs/folders/${n}/`, ""],
      [`htdocs/d/${n}`, { link: "../folders" }],
    ]).flat(),
  );
  const server = await startPlexus({ files, config });
  await expect(download(server, "d/")).rejects.toThrow(/curl: \((?:18|56)\)/);
  await expect.poll(server.log).toContain("the zip of /d/ was cut off: it has over 100,000 folders");
});

test("what the server may not read is left out, and the log says so", async () => {
  const files = { "htdocs/d/closed": "", "htdocs/d/open": "", "htdocs/shut/a": "" };
  // Root may read anything.
  const user = process.getuid() === 0 ? "nobody" : undefined;
  const server = await startPlexus({ files, config: { ...config, user } });
  fs.chmodSync(join(server.folder, "htdocs/d/closed"), 0);
  expect((await run("unzip", ["-Z1", await download(server, "d/")])).stdout).toBe("d/\nd/open\n");
  await expect
    .poll(server.log)
    .toContain(`lacks ${server.folder}/htdocs/d/closed, which the server may not read`);
  fs.chmodSync(join(server.folder, "htdocs/shut"), 0o311);
  const { status } = await server.get("/shut/?format=zip");
  fs.chmodSync(join(server.folder, "htdocs/shut"), 0o755);
  expect(status).toBe(403);
});
