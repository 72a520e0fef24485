import { randomBytes } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { Reply } from "plexus-server";
import { expect, test } from "vitest";
import { compressBytes } from "../../src/http/compression.ts";
import { WorkQueue } from "../../src/http/work-queue.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { request2, session2 } from "../support/client.ts";
import { serveSite } from "../support/site.ts";

const MIB = 2 ** 20;
const BROTLI = { headers: { "accept-encoding": "br" } };
const TEXT_TYPE = { headers: { "content-type": "text/plain" } };

/** Text that takes brotli a while. */
function prose(size) {
  const words = Array.from({ length: 4096 }, () => randomBytes(3).toString("hex"));
  const picks = new Uint16Array(randomBytes(Math.ceil(size / 7) * 2).buffer);
  return Array.from(picks, (pick) => words[pick % 4096]).join(" ");
}

test("large jobs take one thread for each size, and a small one passes them all", async () => {
  const gate = new EventEmitter();
  const opened = once(gate, "open");
  const begun = [];
  const bytes = Buffer.from("text");
  const stuck = [7, 7, 7, 1, 1, 1, 7, 1].map((size) => {
    const read = async () => {
      begun.push(size);
      await opened;
      return bytes;
    };
    return compressBytes(size * MIB, read, "br", true);
  });
  expect(gunzipSync(await compressBytes(4, () => bytes, "gzip", true))).toEqual(bytes);
  expect(begun).toEqual([7, 1]);
  gate.emit("open");
  expect(await Promise.all(stuck)).toHaveLength(8);
});

test.each(["file", "handler"])("a stylesheet and a post pass the large replies of a %s", async (source) => {
  const text = prose(2 * MIB);
  const names = [..."abcdef"].map((name) => `/${source}/${name}.txt`);
  const files = Object.fromEntries(names.map((name) => [`htdocs${name}`, text]));
  const site = await serveSite({
    files: { ...files, "htdocs/small.css": "a { color: red }\n".repeat(200) },
    config: { map: { "/handler": () => text, "/form": { handler: "form", store: "posts.jsonl" } } },
  });
  const post = () =>
    site.get("/form", { method: "POST", headers: { "content-type": "application/json" }, body: '{"a":1}' });
  await post();

  let waiting = names.length;
  const large = names.map((name) => site.get(name, { ...BROTLI, method: "HEAD" }).finally(() => waiting--));
  await Promise.race(large);
  const [sheet, posted] = await Promise.all([site.get("/small.css", BROTLI), post()]);
  expect([sheet.headers["content-encoding"], posted.status, waiting > 0]).toEqual(["br", 201, true]);
  for (const { headers } of await Promise.all(large)) expect(headers["content-encoding"]).toBe("br");
});

test("past the queue's bound a reply is sent as it is, and afterwards compressed again", async () => {
  const body = Buffer.alloc(MIB, "text ");
  const all = new EventEmitter();
  const ready = once(all, "arrived");
  let count = 0;
  const handler = async () => {
    if (++count === 10) all.emit("arrived");
    await ready;
    return new Reply(body, TEXT_TYPE);
  };
  const site = await serveSite({ config: { map: { "/": handler } } });
  const replies = await Promise.all(Array.from({ length: 10 }, () => site.get("/", BROTLI)));
  const plain = replies.filter(({ headers }) => !headers["content-encoding"]);
  expect(plain.map(({ bytes, headers }) => [bytes.equals(body), headers.vary])).toEqual(
    Array(2).fill([true, "Accept-Encoding"]),
  );
  expect((await site.get("/", BROTLI)).headers["content-encoding"]).toBe("br");
});

test("streams past the bound get a cheaper coding, then none, and give their places back", async () => {
  const sources = [];
  let ended = 0;
  const handler = () => new Reply(sources[sources.push(new PassThrough()) - 1], TEXT_TYPE);
  const site = await serveSite({
    files: TLS_FILES,
    config: {
      listen: { port: 0, tls: TLS },
      map: { "/": handler },
      hooks: { onEnd: () => ended++ },
      limits: { streams: 300 },
    },
  });
  const session = session2(site.url);
  const open = async () => {
    const stream = session.request({ ":path": "/", "accept-encoding": "gzip, br" }).on("error", () => {});
    return { stream, coding: (await once(stream, "response"))[0]["content-encoding"] };
  };
  const opened = await Promise.all(Array.from({ length: 290 }, open));
  const count = (wanted) => opened.filter(({ coding }) => coding === wanted).length;
  expect(["br", "gzip", undefined].map(count)).toEqual([32, 256, 2]);
  for (const { stream } of opened.slice(0, 16)) stream.close(8);
  await expect.poll(() => ended).toBe(16);
  expect((await open()).coding).toBe("br");
  for (const source of sources) source.end();
  session.destroy();
  await expect.poll(() => ended).toBe(291);
});

test.each([
  ["br", brotliDecompressSync],
  ["gzip", gunzipSync],
])(
  "a stream with chunks of any size arrives whole in %s, past readers that have stopped",
  async (coding, unpack) => {
    const chunks = ["a", prose(MIB), "", "b", prose(100_000)];
    const site = await serveSite({
      files: TLS_FILES,
      config: {
        listen: { port: 0, tls: TLS },
        map: { "/": () => new Reply(Readable.from(chunks), TEXT_TYPE) },
      },
    });
    const headers = { "accept-encoding": coding };
    for (let count = 0; count < 4; count++) {
      const stopped = session2(site.url).request({ ":path": "/", ...headers });
      await once(
        stopped.on("error", () => {}),
        "response",
      );
    }
    const { bytes } = await request2(session2(site.url), "/", { headers });
    expect(`${unpack(bytes)}` === chunks.join("")).toBe(true);
  },
);

test("a queue starts the smallest job that waits, and goes on after a failure", async () => {
  const queue = new WorkQueue(1);
  const order = [];
  const jobs = [9, 8, 1, 4, 1].map((size, index) =>
    queue.run(size * MIB * 100, async () => {
      order.push(index);
      if (index === 2) throw new Error("failed");
    }),
  );
  expect(queue.backlog).toBe(23 * MIB * 100);
  await Promise.allSettled(jobs);
  expect([order, queue.backlog]).toEqual([[0, 2, 4, 3, 1], 0]);
});
