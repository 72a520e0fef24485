// The configs as wholes. Two more hold the keys and values that conf/local.yaml cannot.
import { expect } from "vitest";
import { exchange, rawSocket, statusesIn } from "../support/client.ts";
import type { Trials } from "./copy.ts";

export const CONFIG_TRIALS: Trials = {
  async "plexus check"({ plexus }) {
    const { code, stderr } = await plexus("check");
    expect(code, stderr).toBe(0);
  },

  async "per-request.yaml"({ start, plexus }) {
    const { url, get, stdout, exited } = await start("per-request.yaml");
    expect(url).toMatch(/^https:/);
    expect((await get("/pid")).json().pid).not.toBe((await get("/pid")).json().pid);
    expect((await get("/about.html")).text).toBe("<p>About</p>\n");
    await expect
      .poll(stdout)
      .toMatch(/^127\.0\.0\.1 - - \[.+ \+0000\] "GET \/about\.html HTTP\/1\.1" 200 13 "-" "-"$/m);
    expect([(await plexus("stop", "-c", "conf/per-request.yaml")).code, await exited]).toEqual([0, 0]);
  },

  async "strict.yaml"({ start, read }) {
    const { port, get, child, exited } = await start("strict.yaml");
    const from = (last: number) => ({ localAddress: `127.0.0.${last}` });
    const visits = Number(read("data/visits"));
    expect((await get("/files/visit", from(2))).text).toBe(`${visits + 1}\n`);
    expect((await get("/isolated", from(3))).status).toBe(200);
    expect(
      (await get("/replies/longer", { ...from(4), headers: { "accept-encoding": "gzip" } })).text,
    ).toHaveLength(2500);

    const stalled = async (text: string, last: number) => {
      const { socket, closed } = await rawSocket({ port, host: "127.0.0.1", ...from(last) });
      socket.write(text);
      return statusesIn(await closed);
    };
    const stalls = Promise.all([
      stalled("GET /health HTTP/1.1\r\n", 5),
      stalled("POST /request/text HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nx", 6),
      stalled("GET /health HTTP/1.1\r\nHost: a\r\n\r\n", 7),
    ]);
    await rawSocket(port);
    await rawSocket(port);
    expect(await exchange(port, "GET /health HTTP/1.1\r\nHost: a\r\n\r\n")).toBe("");
    expect(await stalls).toEqual([[408], [408], [200]]);

    child.kill("SIGTERM");
    await expect
      .poll(async () => (await get("/health?format=json", from(8))).json())
      .toEqual({ status: "draining" });
    child.kill("SIGTERM");
    await exited;
  },
};
