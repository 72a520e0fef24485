import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { begin, freePort, gather, open } from "../handlers/gateways/support.ts";
import { startPlexus } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { writeTree } from "../support/tree.ts";
import { startFpm } from "./php.ts";

const AWAIT_GO = "while (!file_exists('go')) usleep(10000);";
const FILES = {
  "htdocs/server.php": "<?php echo json_encode($_SERVER);",
  "htdocs/digest.php": "<?php echo md5(file_get_contents('php://input'));",
  "htdocs/number.php": "<?php usleep(2000); echo $_GET['n'];",
  "htdocs/form.php": "<?php echo strlen($_POST['a']);",
  "htdocs/large.php": "<?php for ($n = 0; $n < 20; $n++) echo str_repeat(chr($n), 1000000);",
  "htdocs/warn.php": "<?php error_log('a note'); echo 'went on';",
  "htdocs/crash.php": "<?php posix_kill(getmypid(), 9);",
  "htdocs/untyped.php": "<?php ini_set('default_mimetype', ''); echo 'bare';",
  "htdocs/flush.php": `<?php while (ob_get_level()) ob_end_flush(); echo 'first'; flush(); ${AWAIT_GO} echo ' last';`,
  "htdocs/finish.php": `<?php echo 'sent'; fastcgi_finish_request(); ${AWAIT_GO} touch('finished');`,
};

const mapFor = (to, more = {}) => ({ "/": { handler: "fastcgi", to, ...more } });

test.each(["a Unix socket", "TCP"])("PHP-FPM answers over %s", async (way) => {
  const to = await startFpm(way === "TCP" ? { listen: `127.0.0.1:${await freePort()}` } : {});
  const env = { ONE: "1".repeat(40_000), TWO: "2".repeat(40_000) };
  const site = await serveSite({
    files: FILES,
    config: { map: mapFor(to, { env }), trustProxy: "127.0.0.1" },
  });
  const headers = {
    proxy: "http://127.0.0.1:1",
    "x-forwarded-proto": "https",
    authorization: `Basic ${btoa("ann:x")}`,
  };
  const server = (await site.get("/server.php/a%20b?c", { headers })).json();
  expect(server).toMatchObject({
    ...env,
    PATH_INFO: "/a b",
    PHP_SELF: "/server.php/a b",
    HTTPS: "on",
    PHP_AUTH_USER: "ann",
  });
  expect(server).not.toHaveProperty("HTTP_PROXY");

  const bytes = randomBytes(3_000_000);
  for (const body of [bytes, Readable.from([bytes])]) {
    const { text } = await site.get("/digest.php", { method: "PUT", body });
    expect(text).toBe(createHash("md5").update(bytes).digest("hex"));
  }
  expect((await site.get("/number.php?n=unread", { method: "PUT", body: bytes })).text).toBe("unread");
  expect(await site.get("/number.php?n=1", { method: "HEAD" })).toMatchObject({ status: 200, text: "" });
  expect((await site.get("/untyped.php")).text).toBe("bare");
  expect((await site.get("/crash.php")).status).toBe(502);
  expect((await site.get("/warn.php")).text).toBe("went on");
  await expect.poll(site.log).toContain("warn.php: PHP message: a note");

  const seen = gather(await open(site, "/flush.php"));
  await expect.poll(() => seen.text).toBe("first");
  writeTree(site.folder, { "htdocs/go": "" });
  expect([await seen.closed, seen.text]).toEqual([true, "first last"]);
});

test("nobody waits for the work that follows fastcgi_finish_request", async () => {
  const site = await serveSite({ files: FILES, config: { map: mapFor(await startFpm()) } });
  expect((await site.get("/finish.php")).text).toBe("sent");
  for (const n of "abcd") expect((await site.get(`/number.php?n=${n}`)).text).toBe(n);
  writeTree(site.folder, { "htdocs/go": "" });
  await expect.poll(() => existsSync(join(site.folder, "htdocs/finished"))).toBe(true);
});

test("visitors who send slowly do not take all the children", async () => {
  const site = await serveSite({ files: FILES, config: { map: mapFor(await startFpm()) } });
  const uploads = [];
  for (const length of [10, 2_000_000, 10, 2_000_000]) {
    const body = `a=${"b".repeat(length)}`;
    for (const [target, type, expected] of [
      ["/form.php", "application/x-www-form-urlencoded", String(length)],
      ["/digest.php", "application/json", createHash("md5").update(body).digest("hex")],
    ]) {
      const headers = { "content-length": body.length, "content-type": type, expect: "100-continue" };
      const { request, answer } = begin(site, target, { method: "POST", headers });
      await once(request, "continue");
      request.write(body.slice(0, 5));
      uploads.push({ request, answer, rest: body.slice(5), expected });
    }
  }
  expect((await site.get("/number.php?n=1")).text).toBe("1");
  for (const { request, answer, rest, expected } of uploads) {
    request.end(rest);
    expect(await text(await answer)).toBe(expected);
  }
});

test("a visitor who reads slowly does not hold a child", async () => {
  const to = await startFpm({ "pm.max_children": 1 });
  const site = await serveSite({ files: FILES, config: { map: mapFor(to) } });
  const unread = [await open(site, "/large.php"), await open(site, "/large.php")];
  expect((await site.get("/number.php?n=1")).text).toBe("1");
  const expected = Buffer.concat(Array.from({ length: 20 }, (_, n) => Buffer.alloc(1_000_000, n)));
  for (const response of unread) expect((await buffer(response)).equals(expected)).toBe(true);
});

test("two workers and a reload share one child, and every visitor gets a turn", async () => {
  const to = await startFpm({ "pm.max_children": 1, "listen.backlog": 2, "pm.max_requests": 50 });
  const server = await startPlexus({ files: FILES, config: { map: mapFor(to), workers: { count: 2 } } });
  let reloaded = false;
  const visit = async (_, visitor) => {
    for (let last = false; !last; ) {
      last = reloaded;
      expect((await server.get(`/number.php?n=${visitor}`)).text).toBe(String(visitor));
    }
  };
  const reload = server.order("reload").finally(() => {
    reloaded = true;
  });
  await Promise.all(Array.from({ length: 30 }, visit));
  expect((await reload).code).toBe(0);
});

test("a PHP-FPM that sees the files elsewhere needs `backendRoot`, and the log says so", async () => {
  const to = await startFpm();
  const { folder } = await serveSite({ files: FILES });
  const map = {
    "/right": { handler: "fastcgi", to, root: "htdocs", backendRoot: `${folder}/htdocs` },
    "/wrong": { handler: "fastcgi", to, root: "htdocs", backendRoot: `${folder}/none` },
  };
  const site = await serveSite({ files: { "htdocs/number.php": "" }, config: { map } });
  expect((await site.get("/right/number.php?n=7")).text).toBe("7");
  expect((await site.get("/wrong/number.php")).status).toBe(404);
  await expect.poll(site.log).toContain("needs `backendRoot`");
});
