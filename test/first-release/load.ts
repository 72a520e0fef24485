import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { request2 } from "../support/client.ts";
import type { Site } from "./copy.ts";

const LONGEST_MS = 240_000;
const MOST_FAILURES = 100;
const ABOUT = "<p>About</p>\n";

/** Keeps clients of every kind busy on the site, until `stop` or for four minutes. Nothing is retried. */
export async function startLoad(site: Site) {
  const kept = new http.Agent({ keepAlive: true });
  const keptSecure = new https.Agent({ keepAlive: true });
  const bound = (await site.json("/motto")).tcp;
  const acknowledged: string[] = [];
  const failures: string[] = [];

  async function post(agent: http.Agent | false): Promise<number> {
    const headers = { "content-type": "application/json" };
    const { status, json } = await site.get("/contact", {
      method: "POST",
      headers,
      body: '{"load":true}',
      agent,
    });
    if (status === 201) acknowledged.push(json().id);
    return status;
  }

  async function overHttp2(): Promise<string> {
    const session = http2.connect(site.secure, site.trusting).on("error", () => {});
    return (await request2(session, "/about").finally(() => session.close())).text;
  }

  const overTcp = (port: number, sent: string) => text(connect(port, "127.0.0.1").end(sent));

  const clients: Record<string, [ask: () => Promise<unknown>, expected: unknown]> = {
    "kept connection": [() => site.text("/about", { agent: kept }), ABOUT],
    "new connections": [() => site.text("/replies/rows"), "1,1\n2,4\n"],
    "Unix socket": [() => site.text("/about", { socketPath: `${site.folder}/var/http.sock` }), ABOUT],
    "kept TLS connection": [async () => (await site.getSecure("/about", { agent: keptSecure })).text, ABOUT],
    "new TLS connections": [async () => (await site.getSecure("/about")).text, ABOUT],
    "HTTP/2": [overHttp2, ABOUT],
    "posts on a kept connection": [() => post(kept), 201],
    "posts on new connections": [() => post(false), 201],
    service: [() => overTcp(site.ports.shout, "a\n"), "127.0.0.1 boolean\nA\n"],
    bindPort: [() => overTcp(bound, ""), "Mind the tide\n"],
  };

  let until = Date.now() + LONGEST_MS;
  const counts = Object.fromEntries(Object.keys(clients).map((name) => [name, 0]));
  const loops = Object.entries(clients).map(async ([name, [ask, expected]]) => {
    while (Date.now() < until && failures.length < MOST_FAILURES) {
      const answer = await ask().catch(String);
      if (answer !== expected) failures.push(`${name}: ${answer}`);
      counts[name]++;
      await delay(5);
    }
  });

  async function stop() {
    until = 0;
    await Promise.all(loops);
    kept.destroy();
    keptSecure.destroy();
    return { acknowledged, failures };
  }
  onTestFinished(async () => void (await stop()));

  /** Waits until every client has had `more` further answers. */
  async function progress(more: number): Promise<void> {
    const start = { ...counts };
    const behind = () => Object.keys(counts).filter((name) => counts[name] < start[name] + more);
    await expect.poll(() => (failures.length > 0 ? [] : behind()), { timeout: 60_000 }).toEqual([]);
    expect(failures).toEqual([]);
  }
  return { progress, stop };
}
