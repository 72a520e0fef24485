import { basic, digest, nonceIn } from "../guards/support.ts";
import { LARGE_FILE } from "./places.ts";
import type { Cases } from "./visitor.ts";

const ANN = { headers: { authorization: basic("ann") } };

export const REQUEST_CASES: Cases = {
  async "the request says what was sent, with repeated fields joined"({ get, expect, transport, url }) {
    const { protocol, host, port } = new URL(url);
    const target = "//h/./b%20c/%78%2Fy/request?a=%20";
    const headers = { "x-twice": ["a", "b"], cookie: ["a=1", "b=2"], "x-name": "é" };
    expect((await get(target, { headers })).json()).toMatchObject({
      ...{ method: "GET", target, httpVersion: transport === "HTTP/2" ? "2.0" : "1.1", hasBody: false },
      ...{ path: "/h/b c/x%2Fy/request", mount: "/h/b c", rest: "/x%2Fy/request" },
      ...{ encodedRest: "/%78%2Fy/request", queryString: "a=%20", address: "127.0.0.1" },
      ...{ scheme: protocol.slice(0, -1), host, url: `${url}h/b%20c/%78%2Fy/request?a=%20` },
      headers: { host, "x-twice": "a, b", cookie: "a=1; b=2", "x-name": "é" },
      connection: { remoteAddress: "127.0.0.1", localAddress: "127.0.0.1", localPort: Number(port) },
    });
  },

  async "a listed proxy is believed"({ get, expect }) {
    const headers = { "x-forwarded-for": "10.1.1.1, 203.0.113.9", "x-forwarded-proto": "https" };
    expect((await get("/h/b%20cd/request", { headers })).json()).toMatchObject({
      ...{ mount: "/h", address: "203.0.113.9", scheme: "https" },
      connection: { remoteAddress: "127.0.0.1" },
    });
  },

  async "undefined declines to the files"({ get, expect }) {
    expect((await get("/h/declined")).text).toBe("file");
  },

  async "an app with fetch gets a web Request"({ post, expect }) {
    expect((await post("/app/users/7", "[1]")).json()).toEqual(["/users/7", [1]]);
  },

  async "a key that a handler declares is its own"({ get, expect }) {
    expect((await get("/defined")).json()).toEqual({
      options: { timeout: "at dawn", loud: true, size: 1 },
      mount: "/defined",
    });
  },

  async "a guard function names the visitor, and users narrows"({ get, expect }) {
    const as = (who: string) => get("/h/guard/who", { headers: { "x-who": who } });
    expect([(await as("ann")).text, (await as("bob")).status]).toEqual(["ann Custom", 403]);
  },

  async "findFile shows a guarded file only to one who may fetch it"({ get, expect }) {
    expect((await get("/h/find?/basic/secret.txt")).json()).toEqual([null]);
    expect(await get("/h/find?/basic/secret.txt", ANN)).toMatchObject({
      text: "[6]",
      headers: { "cache-control": "private" },
    });
  },

  async "doGet gives the reply of another handler, of its own, or a file"({ get, post, expect }) {
    expect(await post("/h/via?/other", "not passed on")).toMatchObject({
      text: "other GET undefined undefined ",
      headers: { "x-other": "a, b" },
    });
    expect(await get("/h/via?/h/fields")).toMatchObject({
      status: 201,
      text: "ü",
      trailers: { "x-sum": "7" },
    });
    expect(await get("/h/via?/h/slices", { headers: { range: "bytes=1-3" } })).toMatchObject({
      status: 206,
      text: "012",
    });
  },

  async "a large file is sent whole or in part, by retrieve and by doGet"({ get, expect }) {
    expect((await get("/h/large-file")).bytes.equals(LARGE_FILE)).toBe(true);
    for (const target of ["/h/via?/large.bin", "/h/via?/h/large-file"]) {
      const { status, bytes } = await get(target, { headers: { range: "bytes=-9" } });
      expect([status, bytes]).toEqual([206, LARGE_FILE.subarray(-9)]);
    }
  },

  async "doGet meets the target's guards"({ get, expect }) {
    expect(await get("/h/via?/other/basic")).toMatchObject({
      status: 401,
      headers: { "www-authenticate": expect.stringMatching(/^Basic /) },
    });
    expect(await get("/h/basic/via?/other/basic", ANN)).toMatchObject({
      text: "other GET ann Basic ",
      headers: { "cache-control": "private" },
    });
  },

  async "doGet passes Digest"({ get, expect }) {
    const uri = "/h/digest/via?/other/digest";
    const nonce = nonceIn((await get(uri)).headers["www-authenticate"]);
    expect((await get(uri, { headers: { authorization: digest({ nonce, uri }) } })).text).toBe(
      "other GET ann Digest ",
    );
  },

  async "doGet passes a client certificate, where there is one"({ get, expect, secure }) {
    expect(
      await get(secure ? "/h/certificate/via?/other/certificate" : "/h/via?/other/certificate"),
    ).toMatchObject(secure ? { status: 200, text: "other GET builder Certificate " } : { status: 403 });
  },
};
