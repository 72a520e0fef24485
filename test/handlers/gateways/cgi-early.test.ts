// Scripts that answer before they read their input.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { TLS, TLS_FILES } from "../../support/certificates.ts";
import { request2, session2 } from "../../support/client.ts";
import { isAlive } from "../../support/plexus.ts";
import { serveSite } from "../../support/site.ts";
import { begin, pidIn, sh } from "./support.ts";

const BODY = randomBytes(2 ** 21);
const LENGTH = { "content-length": String(BODY.length) };
const SAVE = "cat > part && mv part saved";
/** Holds the script until the test makes the file `go`. */
const WAIT = "while [ ! -e go ]; do sleep 0.02; done";

async function start(lines: string, options: object = {}, config: object = {}) {
  const map = { "/run": { handler: "cgi", script: "a.cgi", ...options } };
  const files = { ...TLS_FILES, "a.cgi": sh(lines), "htdocs/done.txt": "done" };
  const site = await serveSite({ files, config: { map, ...config } });
  const saved = join(site.folder, "saved");
  return {
    ...site,
    saved,
    go: (): void => writeFileSync(join(site.folder, "go"), ""),
    async expectWholeBody(): Promise<void> {
      await expect.poll(() => existsSync(saved), { timeout: 5000 }).toBe(true);
      expect(readFileSync(saved).equals(BODY)).toBe(true);
    },
  };
}

describe.each(["HTTP/1.1", "HTTP/2"])("over %s, a script gets its whole body", (protocol) => {
  test.each([
    ["POST", "printf 'Status: 204\\n\\n'", 204],
    ["POST", "printf 'Status: 304\\n\\n'", 304],
    ["POST", "printf 'Status: 303\\nLocation: /done.txt\\nContent-Length: 0\\n\\n'", 303],
    ["POST", "printf 'Location: /done.txt\\n\\n'", 200],
    ["POST", "printf 'Status: 202\\nContent-Length: 2\\n\\nok'", 202],
    ["HEAD", "printf 'Status: 200\\n\\n'", 200],
    ["POST", "printf 'Status: 201\\n\\n'; exec >&-", 201],
  ])("after a whole reply to %s: %s", async (method, answer, status) => {
    const secure = protocol === "HTTP/2";
    const site = await start(
      `${answer}\n${WAIT}\n${SAVE}`,
      {},
      secure ? { listen: { port: 0, tls: TLS } } : {},
    );
    const options = { method, headers: LENGTH, body: BODY };
    const reply = await (secure ? request2(session2(site.url), "/run", options) : site.get("/run", options));
    expect(reply.status).toBe(status);
    site.go();
    await site.expectWholeBody();
  });
});

test("a visitor may leave at the head of a redirect", async () => {
  const site = await start(
    `printf 'Location: http://example.org/\\n\\n'\n${WAIT}\n${SAVE}`,
    {},
    { log: { access: "access.log" } },
  );
  const { request, answer } = begin(site, "/run", { method: "POST", headers: LENGTH });
  request.end(BODY);
  expect((await answer).statusCode).toBe(302);
  request.destroy();
  await expect
    .poll(() => readFileSync(join(site.folder, "access.log"), "utf8"), { timeout: 5000 })
    .toContain("/run");
  site.go();
  await site.expectWholeBody();
});

test("a script outlasts its reply in an isolated child too", async () => {
  const site = await start(
    `printf 'Status: 204\\n\\n'\nsleep 1.5\n${SAVE}`,
    { isolate: true },
    { workers: { grace: "10s" } },
  );
  expect((await site.get("/run", { method: "POST", body: BODY })).status).toBe(204);
  await site.expectWholeBody();
});

test("a script may echo its input, where no reply takes it", async () => {
  const site = await start("printf 'Status: 204\\n\\n'\ntee part && mv part saved");
  expect((await site.get("/run", { method: "POST", body: BODY })).status).toBe(204);
  await site.expectWholeBody();
});

test("an upload may take longer than the timeout", async () => {
  const site = await start(`printf 'Status: 204\\n\\n'\n${SAVE}`, { timeout: "500ms" });
  const { request, answer } = begin(site, "/run", { method: "POST", headers: LENGTH });
  request.write(BODY.subarray(0, 10));
  setTimeout(() => request.end(BODY.subarray(10)), 1000);
  expect((await answer).statusCode).toBe(204);
  await site.expectWholeBody();
});

test("a script that refuses and exits does not wait for the upload", async () => {
  const site = await start("printf 'Status: 413\\n\\n'");
  const { request, answer } = begin(site, "/run", { method: "POST", headers: LENGTH });
  request.write("a");
  expect((await answer).statusCode).toBe(413);
});

test("a script that has answered never sees the end of a cut upload", async () => {
  const site = await start(`printf 'Status: 204\\n\\n'\necho $$ > pid\n${SAVE}`);
  const { request } = begin(site, "/run", { method: "POST", headers: LENGTH });
  request.write("a");
  const pid = await pidIn(site, "pid");
  request.destroy();
  await expect.poll(() => isAlive(pid)).toBe(false);
  expect(existsSync(site.saved)).toBe(false);
});

test("a script that never reads still ends at its timeout", async () => {
  const site = await start("echo $$ > pid\nprintf 'Status: 204\\n\\n'\nsleep 30", { timeout: "500ms" });
  expect((await site.get("/run", { method: "POST", body: BODY })).status).toBe(204);
  const pid = await pidIn(site, "pid");
  await expect.poll(() => isAlive(pid), { timeout: 5000 }).toBe(false);
});
