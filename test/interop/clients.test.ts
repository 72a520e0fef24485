import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { issue, TLS, TLS_FILES } from "../support/certificates.ts";
import { BIN, launch, run, startPlexus, whenListening } from "../support/plexus.ts";

const MANUAL = "/usr/share/doc/python3.11/html";
const SECURE = { listen: { port: 0, tls: TLS } };

test("every file of Python's manual arrives as it is on disk", async () => {
  const server = await whenListening(launch(process.execPath, [BIN, MANUAL, "--follow-symlinks", "-p", "0"]));
  const names = readdirSync(MANUAL, { recursive: true }).filter(
    (name) => !/(^|\/)\./.test(name) && statSync(join(MANUAL, name)).isFile(),
  );
  expect(names.length).toBeGreaterThan(1000);
  const differing = [];
  for (const name of names)
    if (!(await server.get(encodeURI(`/${name}`))).bytes.equals(readFileSync(join(MANUAL, name))))
      differing.push(name);
  expect(differing).toEqual([]);
  const changelog = gunzipSync(readFileSync(join(MANUAL, "whatsnew/changelog.html.gz")));
  expect((await server.get("/whatsnew/changelog.html")).bytes.equals(changelog)).toBe(true);
});

test("curl, nghttp and openssl s_client, with a client certificate and a password together", async () => {
  const ca = await issue("CA");
  const client = await issue("ann", { issuer: ca });
  const files = {
    ...TLS_FILES,
    "ca.pem": ca.cert,
    "ann.pem": client.cert + client.key,
    "htdocs/a.txt": "text ".repeat(500),
    "htdocs/in/b": "in",
  };
  const users = (await run("htpasswd", ["-nbB", "ann", "pw"])).stdout;
  const config = {
    listen: { port: 0, tls: { ...TLS, clientCa: "ca.pem" } },
    map: { "/in": { auth: { certificate: true, basic: "users" } } },
    log: { access: true },
  };
  const { folder: cwd, port, stdout } = await startPlexus({ files: { ...files, users }, config });
  const url = `https://localhost:${port}`;
  const curl = async (...args) =>
    (
      await run("curl", ["-sS", "--cacert", "cert.pem", "-w", " %{http_code} %{http_version}", ...args], {
        cwd,
      })
    ).stdout;
  expect(await curl("--compressed", `${url}/a.txt`)).toBe(`${files["htdocs/a.txt"]} 200 2`);
  expect(await curl("--http1.1", "--tls-max", "1.2", "-r", "0-3", `${url}/a.txt`)).toBe("text 206 1.1");
  expect(await curl("-u", "ann:pw", `${url}/in/b`)).toMatch(/ 403 2$/);
  expect(await curl("-E", "ann.pem", `${url}/in/b`)).toMatch(/ 401 2$/);
  expect(await curl("-E", "ann.pem", "-u", "ann:pw", `${url}/in/b`)).toBe("in 200 2");
  await expect.poll(stdout).toMatch(/127.0.0.1 - ann \[.*"GET \/in\/b HTTP\/2.0" 200/);
  expect((await run("nghttp", [`${url}/a.txt`])).stdout).toBe(files["htdocs/a.txt"]);

  const input = "GET /a.txt HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";
  const sClient = async (...args) =>
    (
      await run("openssl", ["s_client", "-connect", `127.0.0.1:${port}`, "-ign_eof", "-msg", ...args], {
        cwd,
        input,
      })
    ).stdout;
  expect(await sClient("-sess_out", "session")).toMatch(/New, TLSv1.3.*200 OK.*<<< .*close_notify/s);
  expect(await sClient("-sess_in", "session")).toContain("Reused, TLSv1.3");
  expect(await sClient("-tls1_1", "-cipher", "DEFAULT:@SECLEVEL=0")).toContain("protocol_version");
});

test.each([[[]], [["--h1"]]])("reloads lose nothing under h2load %j", async (flags) => {
  const server = await startPlexus({
    files: { ...TLS_FILES, "htdocs/a": "a" },
    config: { ...SECURE, log: { access: "log" } },
  });
  const load = launch("h2load", [
    ...flags,
    "-D",
    "12",
    "-c",
    "16",
    "-m",
    flags.length > 0 ? "1" : "8",
    `${server.url}a`,
  ]);
  await expect.poll(() => statSync(join(server.folder, "log")).size).toBeGreaterThan(0);
  for (let round = 0; round < 3; round++) expect((await server.order("reload")).code).toBe(0);
  expect(load.child.exitCode).toBeNull();
  await load.closed;
  expect(load.output.stdout).toMatch(/ ([1-9]\d*) done, \1 succeeded, 0 failed, 0 errored/);
});

test("GoAccess reads every line of the access log", async () => {
  const server = await startPlexus({ files: { "htdocs/a": "a" }, config: { log: { access: "access.log" } } });
  for (const path of ["/a", '/"q"?x=\\', "/%zz", "/none"])
    await server.get(path, { headers: { "user-agent": 'odd "agent" \xe9' } });
  await server.order("stop");
  const { stdout } = await run("goaccess", [
    join(server.folder, "access.log"),
    "--log-format=COMBINED",
    "--no-global-config",
    "-o",
    "json",
  ]);
  expect(JSON.parse(stdout).general).toMatchObject({
    total_requests: 4,
    valid_requests: 4,
    failed_requests: 0,
  });
});
