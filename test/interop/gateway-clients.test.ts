// curl, nghttp and PHP against the proxy, scripts and forms.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import http from "node:http";
import type { Socket } from "node:net";
import { join } from "node:path";
import type { HttpRequest } from "plexus-server";
import { expect, test } from "vitest";
import { freePort, listening, sh } from "../handlers/gateways/support.ts";
import { TLS, TLS_FILES } from "../support/certificates.ts";
import { launch, run } from "../support/plexus.ts";
import { serveSite } from "../support/site.ts";
import { tree } from "../support/tree.ts";

async function start(map: object, files: object = {}) {
  const site = await serveSite({
    files: { ...TLS_FILES, ...files },
    config: { listen: { port: 0, tls: TLS }, map },
  });
  const curl = async (...args: string[]): Promise<string> => {
    const { stdout, stderr } = await run("curl", ["-ksS", "-m", "20", "--noproxy", "*", ...args, site.url], {
      cwd: site.folder,
    });
    return stdout + stderr;
  };
  return { ...site, curl };
}

test("curl and nghttp post an empty body over HTTP/2", async () => {
  const site = await start(
    { "/": async (request: HttpRequest) => `[${await request.text()}]` },
    { empty: "" },
  );
  expect(await site.curl("--http2", "-d", "")).toBe("[]");
  for (const options of [[], ["--no-content-length"], ["--no-content-length", "--trailer=x-sum: 0"]]) {
    const { stdout } = await run("nghttp", ["-d", "empty", ...options, site.url], { cwd: site.folder });
    expect(stdout).toBe("[]");
  }
});

test("curl and nghttp get a reply with two languages", async () => {
  const script = sh("printf 'Status: 200\\nContent-Language: en\\nContent-Language: fr\\n\\nok'");
  const site = await start({ "/": { handler: "cgi", script: "a.cgi" } }, { "a.cgi": script });
  expect(await site.curl("--http2", "-w", " %header{content-language}")).toBe("ok en, fr");
  expect((await run("nghttp", [site.url])).stdout).toBe("ok");
});

test.each([
  ["--http1.1", 204],
  ["--http1.1", 303],
  ["--http2", 204],
  ["--http2", 303],
])("curl %s sends its whole body to a script that answers %d first", async (version, status) => {
  const body = randomBytes(2 ** 20);
  const script = sh(`printf 'Status: ${status}\\n\\n'\ncat > part && mv part saved`);
  const site = await start({ "/": { handler: "cgi", script: "a.cgi" } }, { "a.cgi": script, body });
  const upload = ["--limit-rate", "4M", "--data-binary", "@body"];
  expect(await site.curl(version, ...upload, "-w", "%{http_code}")).toBe(String(status));
  await expect.poll(() => existsSync(join(site.folder, "saved"))).toBe(true);
  expect(readFileSync(join(site.folder, "saved")).equals(body)).toBe(true);
});

test("curl logs in with NTLM through the proxy, and the next curl is nobody", async () => {
  const challenge = Buffer.alloc(48);
  challenge.write("NTLMSSP\0\x02", "latin1");
  challenge.writeUInt32LE(0x8201, 20);
  const steps = new Map<Socket, number>();
  const upstream = http.createServer(({ headers, socket }, response) => {
    const step = Buffer.from(headers.authorization?.slice("NTLM ".length) ?? "", "base64")[8];
    if (step === 1 || (step === 3 && steps.get(socket) === 1)) steps.set(socket, step);
    if (steps.get(socket) === 3) return void response.end("ann;");
    const offer = step === 1 ? `NTLM ${challenge.toString("base64")}` : "NTLM";
    response.writeHead(401, { "www-authenticate": offer }).end("nobody;");
  });
  const site = await start({
    "/": { handler: "proxy", to: `http://127.0.0.1:${await listening(upstream)}` },
  });
  expect(await site.curl("--ntlm", "-u", "ann:secret", site.url)).toBe("ann;ann;");
  expect(await site.curl()).toBe("nobody;");
});

test("PHP takes no visitor's field for one of the server's", async () => {
  const page = '<?php echo $_SERVER["HTTP_X_FORWARDED_USER"] ?? "nobody", " ", $_SERVER["HTTP_X_KEY"];';
  const forged = ["-H", "X.Forwarded.User: ann", "-H", "X_Forwarded_User: ann", "-H", "X.Key: mine"];
  const address = `127.0.0.1:${await freePort()}`;
  const { output } = launch("php", ["-S", address], { cwd: tree({ "index.php": page }) });
  await expect.poll(() => output.stderr).toContain("started");
  const proxy = { handler: "proxy", to: `http://${address}`, requestHeaders: { "X-Key": "ours" } };
  expect(await (await start({ "/": proxy })).curl(...forged)).toBe("nobody ours");
  const cgi = {
    handler: "cgi",
    script: "a.php",
    interpreters: { php: "php-cgi" },
    env: { HTTP_X_KEY: "ours" },
  };
  expect(await (await start({ "/": cgi }, { "a.php": page })).curl(...forged)).toBe("nobody ours");
});

test("curl's multipart is kept whole, and its nameless and nested parts are refused", async () => {
  const form = { handler: "form", store: "posts.jsonl", uploads: "files" };
  const site = await start({ "/": form }, { "a.txt": "a" });
  const post = (...fields: string[]): Promise<string> =>
    site.curl("-H", "Accept: application/json", ...fields.flatMap((field) => ["-F", field]));
  expect(await post("=lost")).toContain("Part 1 of the multipart body has no name.");
  expect(await post("f=@a.txt,a.txt")).toContain("is a nested multipart");
  await post('é"=1', "f=@a.txt;filename=été.txt");
  expect(JSON.parse(readFileSync(join(site.folder, "posts.jsonl"), "utf8"))).toMatchObject({
    fields: { 'é"': "1" },
    files: [{ field: "f", name: "été.txt", size: 1 }],
  });
});
