import { createHash, randomBytes } from "node:crypto";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { serveSite } from "../../support/site.ts";
import { begin, gather, plain, sh } from "./support.ts";

function cgiSite(scripts, options = {}, files = {}) {
  const inFolder = Object.entries(scripts).map(([name, content]) => [`htdocs/cgi-bin/${name}`, content]);
  return serveSite({
    files: { ...Object.fromEntries(inFolder), ...files },
    config: { map: { "/cgi-bin": { handler: "cgi", ...options } } },
  });
}

const ENV = plain("tr '\\0' '\\n' < /proc/$$/environ");
const variables = ({ text }) =>
  Object.fromEntries(
    text
      .trimEnd()
      .split("\n")
      .map((line) => line.split(/=(.*)/, 2)),
  );

describe("the request", () => {
  test("becomes these variables, and no others", async () => {
    vi.stubEnv("SERVER_SECRET", "1");
    onTestFinished(() => void vi.unstubAllEnvs());
    const site = await cgiSite({ "sub/env": ENV }, { env: { LEVEL: 3, EMPTY: null } });
    const headers = {
      host: "example.org:8000",
      "content-type": "text/x",
      "content-length": "2",
      "x-name": Buffer.from("Zoë").toString("latin1"),
      x_name: "forged",
      proxy: "http://127.0.0.1:1/",
      authorization: "Bearer abc",
    };
    const reply = await site.get("/cgi-bin/sub/env/a%20b/%C3%A9/?x=%20&y", {
      method: "PUT",
      headers,
      body: Buffer.from("hi"),
    });
    expect(variables(reply)).toEqual({
      CONTENT_LENGTH: "2",
      CONTENT_TYPE: "text/x",
      DOCUMENT_ROOT: `${site.folder}/htdocs`,
      EMPTY: "",
      GATEWAY_INTERFACE: "CGI/1.1",
      HTTP_AUTHORIZATION: "Bearer abc",
      HTTP_HOST: "example.org:8000",
      HTTP_X_NAME: "Zoë",
      LEVEL: "3",
      PATH: process.env.PATH,
      PATH_INFO: "/a b/é/",
      PATH_TRANSLATED: `${site.folder}/htdocs/a b/é/`,
      QUERY_STRING: "x=%20&y",
      REDIRECT_STATUS: "200",
      REMOTE_ADDR: "127.0.0.1",
      REMOTE_HOST: "127.0.0.1",
      REMOTE_PORT: expect.stringMatching(/^\d+$/),
      REQUEST_METHOD: "PUT",
      REQUEST_SCHEME: "http",
      REQUEST_URI: "/cgi-bin/sub/env/a%20b/%C3%A9/?x=%20&y",
      SCRIPT_FILENAME: `${site.folder}/htdocs/cgi-bin/sub/env`,
      SCRIPT_NAME: "/cgi-bin/sub/env",
      SERVER_ADDR: "127.0.0.1",
      SERVER_NAME: "example.org",
      SERVER_PORT: "8000",
      SERVER_PROTOCOL: "HTTP/1.1",
      SERVER_SOFTWARE: "Plexus",
    });
  });

  test("names the user, and keeps the password back", async () => {
    const users = `ann:{SHA}${createHash("sha1").update("secret").digest("base64")}\n`;
    const site = await cgiSite({ env: ENV }, { auth: { basic: "users" } }, { users });
    const seen = variables(
      await site.get("/cgi-bin/env", { headers: { authorization: `Basic ${btoa("ann:secret")}` } }),
    );
    expect([seen.REMOTE_USER, seen.AUTH_TYPE, seen.HTTP_AUTHORIZATION]).toEqual(["ann", "Basic", undefined]);
  });

  test("gives the script no arguments, and its own folder to run in", async () => {
    const site = await cgiSite({ a: plain('echo "$# $(pwd)"') });
    expect((await site.get("/cgi-bin/a?-s+word")).text).toBe(`0 ${site.folder}/htdocs/cgi-bin\n`);
  });

  test.each([true, false])("passes a large body whole, with its length (chunked: %s)", async (chunked) => {
    const site = await cgiSite({ sum: plain('echo "$CONTENT_LENGTH $HTTP_CONTENT_ENCODING $(sha1sum)"') });
    const body = randomBytes(12_000_000);
    const framing = chunked ? { "transfer-encoding": "chunked" } : { "content-length": body.length };
    const { request, answer } = begin(site, "/cgi-bin/sum", {
      method: "POST",
      headers: { ...framing, "content-encoding": "gzip" },
    });
    request.end(body);
    const seen = gather(await answer);
    await seen.closed;
    expect(seen.text).toBe(`12000000 gzip ${createHash("sha1").update(body).digest("hex")}  -\n`);
  });

  test("is refused once a chunked body passes bodySize", async () => {
    const site = await cgiSite({ a: plain("cat") }, { bodySize: "1KB" });
    const { request, answer } = begin(site, "/cgi-bin/a", { method: "POST" });
    request.write(Buffer.alloc(2000));
    expect((await answer).statusCode).toBe(413);
  });
});

describe("the response", () => {
  test("keeps its status and its repeated headers", async () => {
    const site = await cgiSite({
      a: sh("printf 'Status: 418 Tea\\r\\nSet-Cookie: a=1\\r\\nSet-Cookie: b=2\\r\\n\\r\\nhi'"),
    });
    const { status, headers, text } = await site.get("/cgi-bin/a");
    expect([status, headers["set-cookie"], headers.status, text]).toEqual([
      418,
      ["a=1", "b=2"],
      undefined,
      "hi",
    ]);
  });

  test("redirects the client to a URL", async () => {
    const site = await cgiSite({ a: sh("printf 'Location: https://example.org/x\\n\\n'") });
    expect(await site.get("/cgi-bin/a")).toMatchObject({
      status: 302,
      headers: { location: "https://example.org/x" },
    });
  });

  test("follows a local Location as a GET, through the guards, and not for ever", async () => {
    const site = await serveSite({
      files: {
        "htdocs/cgi-bin/to": sh(`printf 'Location: %s\\n\\n' "$QUERY_STRING"`),
        "htdocs/cgi-bin/loop": sh("printf 'Location: /cgi-bin/loop\\n\\n'"),
        "htdocs/cgi-bin/echo": plain('echo "$REQUEST_METHOD $QUERY_STRING [$CONTENT_LENGTH]"'),
        "htdocs/a.txt": "open",
        "htdocs/private/a.txt": "closed",
      },
      config: { map: { "/cgi-bin": { handler: "cgi", concurrency: 1 }, "/private": { deny: "127.0.0.1" } } },
    });
    expect(await site.get("/cgi-bin/to?/a.txt")).toMatchObject({ status: 200, text: "open" });
    expect((await site.get("/cgi-bin/to?/cgi-bin/echo?q", { method: "POST", body: "x" })).text).toBe(
      "GET q []\n",
    );
    expect((await site.get("/cgi-bin/to?/private/a.txt")).status).toBe(403);
    expect((await site.get("/cgi-bin/loop")).status).toBeGreaterThanOrEqual(500);
  });

  test("is held to its Content-Length, which a HEAD reports", async () => {
    const site = await cgiSite({ a: sh("printf 'Content-Type: a/b\\nContent-Length: 2\\n\\nhi there'") });
    expect((await site.get("/cgi-bin/a")).text).toBe("hi");
    expect(await site.get("/cgi-bin/a", { method: "HEAD" })).toMatchObject({
      text: "",
      headers: { "content-length": "2" },
    });
  });

  test("is a 502 that only the log explains, if it is not CGI", async () => {
    const site = await cgiSite({
      a: sh("echo 'no such table' >&2; echo Hello"),
      b: { script: "#!/no/such/shell\n" },
    });
    const { status, text } = await site.get("/cgi-bin/a");
    expect(status).toBe(502);
    expect(text).not.toMatch(/Hello|no such|htdocs/);
    await expect.poll(site.log).toContain('cgi-bin/a sent "Hello" where a header belongs');
    await expect.poll(site.log).toContain("cgi-bin/a: no such table");
    expect((await site.get("/cgi-bin/b")).status).toBe(502);
    await expect.poll(site.log).toMatch(/cgi-bin\/b did not start .* check its mode and its #! line/);
  });
});

describe("finding the script", () => {
  const SOURCE = '# SOURCE\nprintf \'Content-Type: text/plain\\n\\nran %s %s\' "$SCRIPT_NAME" "$PATH_INFO"\n';
  const interpreters = { ".sh": "sh" };

  test.each([
    ["/cgi-bin/a.sh", 200],
    ["/cgi-bin/a.sh/", 200],
    ["//cgi-bin/./x/../%61.sh", 200],
    ["/cgi-bin/", 404],
    ["/cgi-bin/missing", 404],
    ["/cgi-bin/a.sh~", 403],
    ["/cgi-bin/bare", 403],
    ["/cgi-bin/.hidden.sh", 404],
    ["/cgi-bin/out.sh", 404],
    ["/cgi-bin/a.sh/%FF", 400],
    ["/cgi-bin%2Fa.sh", 404],
    ["/cgi-bin/..%2Fcgi-bin%2Fa.sh", 404],
    ["/CGI-BIN/a.sh", 404],
    ["/link.txt", 404],
    ["/linked/a.sh", 404],
  ])("%s is %i, and never the source", async (target, status) => {
    const site = await cgiSite(
      {
        "a.sh": SOURCE,
        "a.sh~": SOURCE,
        ".hidden.sh": SOURCE,
        bare: { script: SOURCE },
        "out.sh": { link: "../../out.sh" },
      },
      { interpreters },
      { "out.sh": SOURCE, "htdocs/link.txt": { link: "cgi-bin/a.sh" }, "htdocs/linked": { link: "cgi-bin" } },
    );
    const reply = await site.get(target);
    expect(reply.status).toBe(status);
    expect(reply.text).not.toContain("SOURCE");
  });

  test("one script takes the whole mount, and is hidden where it lies", async () => {
    const site = await serveSite({
      files: { "htdocs/app.sh": SOURCE },
      config: { map: { "/app": { handler: "cgi", script: "htdocs/app.sh", interpreters } } },
    });
    expect((await site.get("/app/x/y")).text).toBe("ran /app /x/y");
    expect((await site.get("/app.sh")).status).toBe(404);
  });

  test.each(["", "/blog"])("a site at %j runs its index and serves only its assets", async (mount) => {
    const files = {
      "index.sh": SOURCE,
      "sub/index.sh": SOURCE,
      "db.inc": SOURCE,
      "a.css": "p{}",
      "b.css": { link: "index.sh" },
    };
    const site = await serveSite({
      files: {
        ...Object.fromEntries(Object.entries(files).map(([name, content]) => [`site/${name}`, content])),
      },
      config: { map: { [mount || "/"]: { handler: "cgi", root: "site", interpreters, assets: ["css"] } } },
    });
    expect((await site.get(`${mount}/`)).text).toBe(`ran ${mount}/index.sh `);
    expect((await site.get(`${mount}/index.sh/a.css`)).text).toBe(`ran ${mount}/index.sh /a.css`);
    expect(await site.get(`${mount}/sub?q`)).toMatchObject({
      status: 308,
      headers: { location: `${mount}/sub/?q` },
    });
    expect((await site.get(`${mount}/a.css`)).text).toBe("p{}");
    expect((await site.get(`${mount}/b.css`)).status).toBe(404);
    expect((await site.get(`${mount}/db.inc`)).status).toBe(403);
  });
});

test.each([
  [{ script: "missing" }, "missing is not a file"],
  [{ script: "htdocs/cgi-bin/text" }, "needs a #! line and chmod +x"],
  [{ interpreters: { ".x": "no-such-program" } }, 'no program named "no-such-program" is on PATH'],
  [{ interpreters: { "a/b": "sh" } }, "is not a suffix such as .php"],
  [{ interpreters: { sh: "sh" }, assets: ".SH" }, ".sh files are scripts"],
  [{ concurrency: 0 }, "at least 1"],
])("refuses the options %j", async (options, message) => {
  await expect(cgiSite({ text: "text" }, options)).rejects.toThrow(message);
});
