import { expect, test } from "vitest";
import { BIN, launch, runPlexus, whenListening } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

test.each([
  ["serve dist", 'there is no folder or command "serve". Did you mean "plexus dist"?'],
  ["relaod", 'Did you mean "plexus reload"?'],
  ["restart dist", 'Did you mean "plexus reload dist"?'],
  ["dsit", 'Did you mean "plexus dist"?'],
  ["build", "build cannot be used: no such file or directory"],
  ["8000", 'Did you mean "plexus --port 8000"?'],
  ["dist 8000", 'Did you mean "plexus dist --port 8000"?'],
  ["site.yaml", 'site.yaml is not a folder. Did you mean "plexus --config site.yaml"?'],
  ["dist --host", "unknown option '--host'. Use --address ADDRESS"],
  ["check --bind=::", "unknown option '--bind'. Use --address ADDRESS"],
  ["-s dist", "Use --spa for a single-page app, or --quiet for silence"],
  ["dist -c-1", '-c names a config file, and there is no "-1". For caching, set'],
  ["-c 3600", "Cache-Control"],
  ["-P http://127.0.0.1:1", "unknown option '-P'. Use --proxy PREFIX=URL"],
  ["-l3000", "unknown option '-l'. Use --port PORT"],
  ["dist --cors https://a.test", "--cors takes no value: it allows any origin"],
  ["dist --spa index.html", "--spa takes no value"],
  ["dist --open /docs", "--open takes no value"],
  ["--spa dsit", 'Did you mean "plexus dist"?'],
  ["dist --proxy /api http://127.0.0.1:1", "Write --proxy /api=URL"],
  ["--proxy /api http://127.0.0.1:1", "Write --proxy /api=URL"],
  ["check dist", "dist is a folder. To check it, run plexus check inside it"],
  ["--password=secret", "unknown option '--password'. Use --auth USER:PASSWORD"],
])("plexus %s names its counterpart", async (args, message) => {
  const { code, stderr } = await runPlexus(args.split(" "), { cwd: tree({ "dist/": "", "site.yaml": "" }) });
  expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
});

test.each([
  [["help"], ["--help"]],
  [
    ["help", "check"],
    ["check", "--help"],
  ],
])("%j is %j", async (words, flags) => {
  const cwd = tree();
  expect(await runPlexus(words, { cwd })).toEqual({ ...(await runPlexus(flags, { cwd })), code: 0 });
});

test.each(["help", "serve", "relaod", "8000"])("a folder named %s is served", async (name) => {
  const cwd = tree({ [`${name}/a`]: "here" });
  const { get } = await whenListening(launch(process.execPath, [BIN, name, "-p", "0"], { cwd }));
  expect((await get("/a")).text).toBe("here");
});
