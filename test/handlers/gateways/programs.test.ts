import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { isAlive, startPlexus } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { begin, gather, open, pidIn, plain, sh } from "./support.ts";

const scriptSite = (script, options = {}, start = serveSite) =>
  start({
    files: { script },
    config: { map: { "/run": { handler: "cgi", script: "script", ...options } } },
  });

const AWAIT_GO = "until [ -e go ]; do sleep 0.02; done";
const CHILD = "sleep 30 & echo $! > child";
const go = (site) => writeFileSync(join(site.folder, "go"), "");

async function expectEnded(site, name = "child") {
  const pid = await pidIn(site, name);
  await expect.poll(() => isAlive(pid)).toBe(false);
}

describe("a script", () => {
  test("is streamed", async () => {
    const site = await scriptSite(plain(`echo one; ${AWAIT_GO}; echo two`));
    const seen = gather(await open(site, "/run"));
    await expect.poll(() => seen.text).toBe("one\n");
    go(site);
    expect([await seen.closed, seen.text]).toEqual([true, "one\ntwo\n"]);
  });

  test("that stays silent is a 504, and ends with its children, SIGTERM or not", async () => {
    const site = await scriptSite(sh(`trap '' TERM; ${CHILD}; wait`), { timeout: "300ms" });
    expect((await site.get("/run")).status).toBe(504);
    await expectEnded(site);
    expect(site.log()).toContain("wrote nothing for 300 ms and was ended");
  });

  test("that floods standard error times out, and fills no log", async () => {
    const site = await scriptSite(sh("yes flood >&2"), { timeout: "500ms" });
    expect((await site.get("/run")).status).toBe(504);
    expect(site.log().match(/: flood$/gm)).toHaveLength(100);
    expect(site.log()).toContain("the rest of standard error is dropped");
  });

  test.each([
    ["stalls", "sleep 30"],
    ["crashes", `${AWAIT_GO}; kill -KILL $$`],
  ])("that %s in mid-body never looks complete", async (_, ending) => {
    const site = await scriptSite(plain(`echo part; ${ending}`), { timeout: "1s" });
    const seen = gather(await open(site, "/run"));
    go(site);
    expect(await seen.closed).toBe(false);
  });

  test("that keeps writing outlasts the timeout", async () => {
    const site = await scriptSite(plain("for n in 1 2 3 4 5 6 7; do printf $n; sleep 0.2; done"), {
      timeout: "1s",
    });
    expect((await site.get("/run")).text).toBe("1234567");
  });

  test("is not blamed for a slow upload", async () => {
    const site = await scriptSite(sh(`n=$(wc -c); printf 'Status: 200\\n\\n%s' $n`), { timeout: "400ms" });
    const { request, answer } = begin(site, "/run", { method: "POST", headers: { "content-length": 2 } });
    request.write("a");
    setTimeout(() => request.end("b"), 1000);
    expect((await answer).statusCode).toBe(200);
  });

  test("need not read its input", async () => {
    const site = await scriptSite(plain("echo done"));
    const headers = { connection: "keep-alive" };
    expect((await site.get("/run", { method: "POST", headers, body: Buffer.alloc(5_000_000) })).text).toBe(
      "done\n",
    );
  });

  test("never sees the end of an upload that was cut", async () => {
    const site = await scriptSite(sh("echo $$ > pid; cat > /dev/null; touch saved"));
    const { request } = begin(site, "/run", { method: "POST", headers: { "content-length": 10 } });
    request.write("half");
    await pidIn(site, "pid");
    request.destroy();
    await expectEnded(site, "pid");
    expect(existsSync(join(site.folder, "saved"))).toBe(false);
  });

  test.each([CHILD, "sleep 30 > /dev/null & echo $! > child"])(
    "answers although it leaves `%s`",
    async (child) => {
      const site = await scriptSite(plain(`echo done; ${child}`), { timeout: "500ms" });
      expect((await site.get("/run")).text).toBe("done\n");
      await expectEnded(site);
    },
  );

  test.each(["Status: 204\\n\\n", "Status: 200\\nContent-Length: 2\\n\\nok"])(
    "may work on after %s",
    async (output) => {
      const site = await scriptSite(sh(`printf '${output}'; ${AWAIT_GO}; echo more; touch saved`));
      await site.get("/run");
      go(site);
      await expect.poll(() => existsSync(join(site.folder, "saved"))).toBe(true);
    },
  );

  test.each([sh, plain])("ends when the visitor leaves (%#)", async (script) => {
    const site = await scriptSite(script(`${CHILD}; wait`));
    const { request } = begin(site, "/run");
    request.end();
    await pidIn(site, "child");
    request.destroy();
    await expectEnded(site);
  });

  test("does not outlive the server, although its reply is whole", async () => {
    const site = await scriptSite(sh(`${CHILD}; printf 'Status: 204\\n\\n'; wait`), {}, startPlexus);
    await site.get("/run");
    process.kill(site.pid, "SIGTERM");
    await expectEnded(site);
  });

  test("waits for its turn", async () => {
    const site = await scriptSite(plain("mkdir lock && sleep 0.05 && rmdir lock && echo alone"), {
      concurrency: 1,
    });
    const replies = await Promise.all(Array.from({ length: 5 }, () => site.get("/run")));
    expect(replies.map(({ text }) => text)).toEqual(Array(5).fill("alone\n"));
  });

  test("is a 503 if no turn comes", async () => {
    const site = await scriptSite(plain("until [ -e go ]; do echo; sleep 0.02; done"), {
      concurrency: 1,
      timeout: "700ms",
    });
    const first = gather(await open(site, "/run"));
    expect(await site.get("/run")).toMatchObject({ status: 503, headers: { "retry-after": "5" } });
    go(site);
    await first.closed;
    expect((await site.get("/run")).status).toBe(200);
  });
});

describe("command", () => {
  const commandSite = (options) =>
    serveSite({ config: { map: { "/run": { handler: "command", ...options } } } });

  test("runs its arguments with no shell and nothing of the request", async () => {
    const site = await commandSite({ run: ["echo", "$HOME; *", 7] });
    expect(await site.get("/run?more")).toMatchObject({
      text: "$HOME; * 7\n",
      headers: { "content-type": "text/plain; charset=utf-8", "cache-control": "no-store" },
    });
    expect((await site.get("/run/more")).status).toBe(404);
    expect(await site.get("/run", { method: "POST" })).toMatchObject({
      status: 405,
      headers: { allow: "GET, HEAD" },
    });
  });

  test("has a clean environment", async () => {
    const site = await commandSite({ run: "env", env: { A: "b" } });
    expect((await site.get("/run?x")).text).toBe(`PATH=${process.env.PATH}\nA=b\n`);
  });

  test("streams an escaped page, whole characters at a time", async () => {
    const run = ["sh", "-c", `printf '<b>\\303'; ${AWAIT_GO}; printf '\\251'; exit 3`];
    const site = await commandSite({ run, format: "html", title: "<output>" });
    const seen = gather(await open(site, "/run"));
    await expect.poll(() => seen.text).toMatch(/<h1>&lt;output&gt;<\/h1>\n<pre>\n&lt;b&gt;$/);
    go(site);
    expect(await seen.closed).toBe(true);
    expect(seen.text).toContain(
      '&lt;b&gt;é</pre><p class="bad">The command exited with status 3.</p>\n</body>',
    );
  });

  test("is a 502 if it fails with no output, and a 200 if it succeeds with none", async () => {
    expect((await (await commandSite({ run: ["false"] })).get("/run")).status).toBe(502);
    expect(await (await commandSite({ run: ["true"] })).get("/run")).toMatchObject({ status: 200, text: "" });
  });

  test("ends after a HEAD", async () => {
    const site = await commandSite({ run: ["sh", "-c", `${CHILD}; echo; wait`] });
    expect((await site.get("/run", { method: "HEAD" })).status).toBe(200);
    await expectEnded(site);
  });

  test.each([
    [{ run: "ls -l" }, "write a list, such as [ls, -l]"],
    [{ run: "ls", cwd: "nowhere" }, "nowhere is not a folder"],
  ])("refuses %j", async (options, message) => {
    await expect(commandSite(options)).rejects.toThrow(message);
  });
});
