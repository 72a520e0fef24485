import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { seize } from "plexus-server";
import lockfile from "proper-lockfile";
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { tree } from "../../support/tree.js";
import { useLocking } from "./locking.js";

function start(kind, file, ...role) {
  const script = join(import.meta.dirname, "contender.js");
  const child = spawn(process.execPath, [script, kind, file, ...role], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const closed = once(child, "close");
  let output = "";
  child.stdout.on("data", (text) => (output += text));
  const kill = () => child.kill("SIGKILL") && closed;
  onTestFinished(kill);
  return {
    child,
    kill,
    said: (word) => expect.poll(() => output).toContain(word),
    finish: async () => {
      child.stdin.end();
      return (await closed)[0];
    },
  };
}

/** Makes a lock's folders look as they do once their owner has been silent for a minute. */
function age(file) {
  const queue = `${file}.lock-queue`;
  const tickets = existsSync(queue) ? readdirSync(queue).map((name) => join(queue, name)) : [];
  const then = new Date(Date.now() - 60_000);
  for (const path of [...tickets, `${file}.lock`].filter(existsSync)) utimesSync(path, then, then);
}

const tryLock = (file, options = {}) =>
  seize(file, { wait: false, ...options }, () => "taken").catch((error) => error.code);

describe.each(["lockfile", "fcntl"])("%s", (kind) => {
  let folder: string;
  let file: string;
  beforeEach(async () => {
    await useLocking(kind);
    folder = tree({ link: { link: "data" } });
    file = join(folder, "data");
  });

  test.each([
    ["exclusive", "ELOCKED"],
    ["shared", "taken"],
  ])("beside another process's %s lock, a reader gets %s and a writer waits", async (mode, reader) => {
    const holder = start(kind, file, "hold", mode);
    await holder.said("held");
    expect(await tryLock(file, { shared: true })).toBe(reader);
    expect(await tryLock(file)).toBe("ELOCKED");
    await expect(seize(file, { timeout: 50 })).rejects.toThrow(`${file} is still locked after 50 ms`);
    const waiting = seize(file, () => "taken");
    await holder.finish();
    expect(await waiting).toBe("taken");
  });

  test("a link and its target are one lock, before the file exists too", async () => {
    expect(await seize(join(folder, "link"), () => tryLock(file))).toBe("ELOCKED");
  });

  test("the callback's lock is released when it throws, and nothing is left behind", async () => {
    await expect(seize(file, () => Promise.reject(new Error("oops")))).rejects.toThrow("oops");
    expect(await tryLock(file)).toBe("taken");
    expect(readdirSync(folder).filter((name) => name.includes("lock"))).toEqual([]);
  });

  test("releasing twice does not release the next holder", async () => {
    const first = await seize(file);
    await first.release();
    await seize(file, async () => {
      await first.release();
      expect(await tryLock(file)).toBe("ELOCKED");
    });
  });

  test("a signal ends the wait, and lets in those behind", async () => {
    await seize(file, { shared: true }, async () => {
      const controller = new AbortController();
      const writer = seize(file, { signal: controller.signal });
      const reader = seize(file, { shared: true }, () => "read");
      controller.abort(new Error("gone"));
      await expect(writer).rejects.toThrow("gone");
      expect(await reader).toBe("read");
    });
  });

  test("callers in one process are served in order", async () => {
    const order = [];
    const calls = Array.from({ length: 60 }, (_, index) => index);
    await Promise.all(
      calls.map((index) => seize(file, { shared: index % 2 === 0 }, () => order.push(index))),
    );
    expect(order).toEqual(calls);
  });

  test("a waiting writer holds back new readers", async () => {
    const reader = start(kind, file, "hold", "shared");
    await reader.said("held");
    const writer = start(kind, file, "hold", "exclusive");
    await expect.poll(() => tryLock(file, { shared: true })).toBe("ELOCKED");
    await reader.finish();
    await writer.said("held");
  });

  test("overlapping readers do not starve a writer", async () => {
    const readers = [1, 2, 3].map(() => start(kind, file, "read"));
    for (const reader of readers) await reader.said("reading");
    expect(await seize(file, () => "written")).toBe("written");
  });

  test.each(["exclusive", "shared"])("after a killed %s holder, waiters go one at a time", async (mode) => {
    const holder = start(kind, file, "hold", mode);
    const counters = [1, 2, 3, 4].map(() => start(kind, file, "count", "15"));
    await holder.said("held");
    for (const counter of counters) await counter.said("ready");
    await holder.kill();
    age(file);
    expect(await Promise.all(counters.map((counter) => counter.finish()))).toEqual([0, 0, 0, 0]);
    expect(readFileSync(file, "utf8")).toBe("60");
  });

  test("bad arguments are named", async () => {
    await expect(seize(file, { timeout: "5s" })).rejects.toThrow("0 or more milliseconds, not 5s");
    await expect(seize(join(folder, "no/file"))).rejects.toMatchObject({ code: "ENOENT" });
  });
});

describe("lock folders", () => {
  beforeEach(() => useLocking("lockfile"));

  test.each(["data.lock", "data.lock-queue"])("the holder gets an error when %s is removed", async (name) => {
    const folder = tree();
    const work = seize(join(folder, "data"), async ({ signal }) => {
      rmSync(join(folder, name), { recursive: true });
      await once(signal, "abort");
    });
    await expect(work).rejects.toMatchObject({ code: "ECOMPROMISED" });
    age(join(folder, "data"));
    expect(await seize(join(folder, "data"), () => "taken")).toBe("taken");
  });

  test("a holder that stalled learns of its loss, and leaves its successor's lock alone", async () => {
    const file = join(tree(), "data");
    const holder = start("lockfile", file, "hold");
    await holder.said("held");
    holder.child.kill("SIGSTOP");
    age(file);
    await seize(file, async () => {
      holder.child.kill("SIGCONT");
      expect(await holder.finish()).toBe(0);
      await holder.said("ECOMPROMISED");
      expect(existsSync(`${file}.lock`)).toBe(true);
    });
  });

  test("an exclusive lock and a plain proper-lockfile lock keep each other out", async () => {
    const file = join(tree({ data: "" }), "data");
    const release = await lockfile.lock(file);
    expect([await tryLock(file), await tryLock(file, { shared: true })]).toEqual(["ELOCKED", "ELOCKED"]);
    await release();
    await expect(seize(file, () => lockfile.lock(file))).rejects.toMatchObject({ code: "ELOCKED" });
  });
});
