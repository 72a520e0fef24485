import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { basic, digest, nonceIn } from "../guards/support.ts";
import { issue } from "../support/certificates.ts";
import { rawSocket, request, request2, session2 } from "../support/client.ts";
import { childrenOf } from "../support/plexus.ts";
import { AUTHORITY, portOf, type Trials } from "./copy.ts";

const login = (user: string, password?: string) => ({ headers: { authorization: basic(user, password) } });

async function client(name: string) {
  const { cert, key } = await issue(name, { issuer: AUTHORITY });
  return { cert, key };
}

const statusFrom = (url: string, localAddress: string, target = "/") =>
  request(url, target, { localAddress }).then(
    ({ status }) => status,
    () => "closed",
  );

async function overTcp(port: number, localAddress: string, text = ""): Promise<string> {
  const { socket, closed } = await rawSocket({ port, host: "127.0.0.1", localAddress });
  socket.end(text);
  return closed;
}

export async function overUdp(port: number, text: string): Promise<string> {
  const socket = createSocket("udp4");
  onTestFinished(() => socket.close());
  socket.send(text, port, "127.0.0.1");
  return String((await once(socket, "message"))[0]);
}

export const SERVER_TRIALS: Trials = {
  async "plain, TLS, HTTP/2, redirecting and Unix listeners"(site) {
    expect(await site.text("/who")).toBe("undefined undefined 127.0.0.1 http");
    expect((await site.getSecure("/who")).text).toBe("undefined undefined 127.0.0.1 https");
    const session = session2(site.secure, site.trusting);
    expect((await request2(session, "/request")).json().httpVersion).toBe("2.0");
    expect(session.remoteSettings.maxConcurrentStreams).toBe(50);
    expect(await request(site.redirecting, "/a?b")).toMatchObject({
      status: 301,
      headers: { location: `https://127.0.0.1:${portOf(site.secure)}/a?b` },
    });
    expect(await site.text("/who", { socketPath: join(site.folder, "var/http.sock") })).toBe(
      "undefined undefined unix http",
    );
  },

  async "address lists, netFilter and trustProxy"({ url, narrow, text }) {
    const from = (where: string, ends: string[], target?: string) =>
      Promise.all(ends.map((end) => statusFrom(where, `127.0.${end}`, target)));
    expect(await from(url, ["0.5", "0.8", "0.9", "1.1"])).toEqual([200, "closed", "closed", "closed"]);
    expect(await from(narrow, ["0.2", "0.3", "0.5"])).toEqual([200, "closed", "closed"]);
    expect(await from(url, ["0.2", "0.3", "0.5"], "/metrics")).toEqual([200, 403, 403]);
    const headers = { "x-forwarded-for": "192.0.2.7", "x-forwarded-proto": "https" };
    expect(await text("/who", { headers, localAddress: "127.0.0.7" })).toBe(
      "undefined undefined 192.0.2.7 https",
    );
    expect(await text("/who", { headers })).toBe("undefined undefined 127.0.0.1 http");
  },

  async hosts({ get, getSecure }) {
    const annex = { servername: "annex.test", headers: { host: "annex.test" } };
    expect((await getSecure("/", annex)).text).toBe("<p>Annex</p>\n");
    expect(await getSecure("/about", annex)).toMatchObject({
      status: 404,
      text: "<p>Not in the annex</p>\n",
    });
    expect((await getSecure("/who", annex)).status).toBe(403);
    expect((await getSecure("/who", { ...annex, ...(await client("pilot")) })).text).toBe(
      "pilot Certificate 127.0.0.1 https",
    );
    expect(await get("/a?b", { headers: { host: "www.annex.test" } })).toMatchObject({
      status: 308,
      headers: { location: "https://annex.test/a?b" },
    });
  },

  async limits({ status }) {
    const post = (size: number) => ({
      method: "POST",
      body: "x".repeat(size),
      headers: { expect: "100-continue" },
    });
    expect([
      await status(`/who/${"a".repeat(1019)}`),
      await status(`/who/${"a".repeat(1020)}`),
      await status("/who", { headers: { big: "a".repeat(4200) } }),
      await status("/script", post(70_000)),
      await status("/echo/text", post(65_536)),
      await status("/echo/text", post(65_537)),
    ]).toEqual([200, 414, 431, 200, 200, 413]);
  },

  async "workers, their user, and an isolated mount"({ json, listener, uid }) {
    const workers = (await json("/admin/status?format=json", login("ann"))).workers;
    const serving = workers.filter(({ draining }) => !draining).map(({ pid }) => pid);
    expect(serving).toHaveLength(2);
    expect(childrenOf(listener())).toEqual(expect.arrayContaining(serving));
    const [first, second] = [await json("/isolated"), await json("/isolated")];
    expect(new Set([first.pid, second.pid, ...serving]).size).toBe(4);
    expect([first.uid, second.uid]).toEqual([uid, uid]);
  },

  async "hooks and the access log"({ get, stdout, read }) {
    const id = crypto.randomUUID();
    await get(`/about?${id}`, {
      headers: { "x-trace": id, referer: "http://a.test/", "user-agent": "pilot" },
    });
    const linesIn = (text: string) => text.split("\n").filter((line) => line.includes(id));
    await expect
      .poll(() => linesIn(stdout()))
      .toEqual([`began ${id} GET /about?${id}`, `ended ${id} 200 13 completed number`]);
    await expect
      .poll(() => linesIn(read("var/access.log")).map((line) => JSON.parse(line)))
      .toMatchObject([
        {
          ...{
            time: expect.any(String),
            milliseconds: expect.any(Number),
            host: expect.stringMatching(/^127/),
          },
          ...{
            address: "127.0.0.1",
            scheme: "http",
            method: "GET",
            target: `/about?${id}`,
            httpVersion: "1.1",
          },
          ...{ status: 200, bytes: 13, outcome: "completed", referer: "http://a.test/", userAgent: "pilot" },
        },
      ]);
  },

  async "services from the config and from bindPort"({ ports, json }) {
    expect(await overTcp(ports.shout, "127.0.0.2", "ahoy\n")).toBe("127.0.0.2 boolean\nAHOY\n");
    expect(await overUdp(ports.reverse, "tide")).toBe("edit");
    const { tcp, udp } = await json("/motto");
    expect([await overTcp(tcp, "127.0.0.2"), await overUdp(udp, "ahoy")]).toEqual([
      "Mind the tide\n",
      "ahoy!",
    ]);
    for (const port of [ports.shout, tcp])
      expect([await overTcp(port, "127.0.0.3"), await overTcp(port, "127.0.0.5")]).toEqual(["", ""]);
  },

  async "Basic, with a hash of every kind"({ get, text, status }) {
    expect(await get("/basic/plexus")).toMatchObject({
      status: 401,
      headers: { "www-authenticate": expect.stringMatching(/^Basic realm="Harbour"/) },
    });
    const logins = {
      plexus: ["ann", "zoë"],
      htpasswd: ["bcrypt", "bcrypt-2a", "bcrypt-2b", "apr1", "md5", "sha1", "sha256", "sha512", "rounds"],
    };
    for (const [file, users] of Object.entries(logins))
      for (const user of users)
        expect(await text(`/basic/${file}`, login(user))).toBe(`${user} Basic 127.0.0.1 http`);
    expect([
      await status("/basic/htpasswd", login("sha1", "guess")),
      await status("/basic/plexus/ann", login("ann")),
      await status("/basic/plexus/ann", login("zoë")),
    ]).toEqual([401, 200, 403]);
  },

  async "Digest, from both writers"({ get, text }) {
    for (const [uri, user, algorithm] of [
      ["/digest/plexus", "ann", "MD5"],
      ["/digest/plexus", "zoë", "SHA-256"],
      ["/digest/htdigest", "ann", "MD5"],
    ]) {
      const nonce = nonceIn((await get(uri)).headers["www-authenticate"]);
      const headers = { authorization: digest({ nonce, uri, user, algorithm }) };
      expect(await text(uri, { headers })).toBe(`${user} Digest 127.0.0.1 http`);
    }
  },

  async "a client certificate, and a guard function"({ getSecure, text, status }) {
    expect((await getSecure("/machines", await client("builder"))).text).toBe(
      "builder Certificate 127.0.0.1 https",
    );
    expect((await getSecure("/machines", await client("pilot"))).status).toBe(403);
    expect(await text("/token", { headers: { "x-token": "open" } })).toBe("keeper Custom 127.0.0.1 http");
    expect([await status("/token"), await status("/token", { headers: { "x-token": "no" } })]).toEqual([
      401, 403,
    ]);
  },
};
