// A guard function may read a body, as one that checks a signature must, and still let it through.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, test } from "vitest";
import { listening, plain } from "../handlers/gateways/support.ts";
import { serveSite } from "../support/site.ts";

const FILES = {
  "guard.js": 'export default async (request) => (await request.text()) === "a=1";',
  "echo.js": "export default (request) => request.text();",
  "htdocs/c/index.cgi": plain("cat"),
};
const auth = { guard: "./guard.js" };

test.each([{}, { isolate: true }])(
  "the handler gets a body that its guard has read, with %j",
  async (how) => {
    const port = await listening(createServer((request, response) => request.pipe(response)));
    const map = {
      "/c": { handler: "cgi", ...how },
      "/c/index.cgi": { auth },
      "/proxy": { handler: "proxy", to: `http://127.0.0.1:${port}`, auth, ...how },
      "/echo": { handler: "./echo.js", auth, ...how },
      "/form": { handler: "form", store: "posts.jsonl", auth, ...how },
    };
    const site = await serveSite({ files: FILES, config: { map } });
    const headers = { "content-type": "application/x-www-form-urlencoded", accept: "application/json" };
    const post = (path: string, body: string | Readable) => site.get(path, { method: "POST", headers, body });
    for (const path of ["/c/index.cgi", "/c/", "/proxy/", "/echo"]) {
      const replies = [await post(path, "a=1"), await post(path, Readable.from(["a=", "1"]))];
      const refused = await post(path, "a=2");
      expect([path, ...replies.map(({ text }) => text), refused.status]).toEqual([path, "a=1", "a=1", 403]);
    }
    expect((await post("/form", "a=1")).status).toBe(201);
    expect(JSON.parse(readFileSync(join(site.folder, "posts.jsonl"), "utf8")).fields).toEqual({ a: "1" });
  },
);
