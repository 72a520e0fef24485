import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { serveSite } from "../../support/site.ts";
import { tree } from "../../support/tree.ts";

/** A child that sleeps under a name of our choosing. */
async function sleeper(name = "sleeper") {
  const child = spawn(join(tree({ [name]: { link: "/bin/sleep" } }), name), ["86.125"], { argv0: "sleep" });
  onTestFinished(() => void child.kill("SIGKILL"));
  await once(child, "spawn");
  return child;
}

async function mounted(options = {}) {
  const users = `ann:{SHA}${createHash("sha1").update("pass").digest("base64")}\n`;
  const config = { map: { "/ps": { handler: "processes", ...options } } };
  const site = await serveSite({ files: { "htdocs/": "", users }, config });
  const list = async (query = "") => (await site.get(`/ps?format=json${query}`)).json().processes;
  return { ...site, list };
}

test("lists a process whose name has brackets, and hides its arguments", async () => {
  const [site, { pid }] = await Promise.all([mounted(), sleeper("a) R 1 (<b>")]);
  const found = (await site.list("&arguments=1")).find((each) => each.pid === pid);
  expect(found).toMatchObject({ parent: process.pid, name: "a) R 1 (<b>", user: userInfo().username });
  expect(found).toMatchObject({
    group: expect.any(String),
    memory: expect.any(Number),
    cpu: expect.any(Number),
  });
  expect(found).not.toHaveProperty("arguments");
  const { text } = await site.get("/ps");
  expect(text).toContain("a) R 1 (&lt;b&gt;");
  expect(text).not.toContain("86.125");
});

test("shows arguments when the config asks", async () => {
  const [site, { pid }] = await Promise.all([mounted({ arguments: true }), sleeper()]);
  expect((await site.list()).find((each) => each.pid === pid).arguments).toEqual(["sleep", "86.125"]);
  expect((await site.get("/ps")).text).toContain("sleep 86.125");
});

test("sorts, and draws a tree", async () => {
  const [site, { pid }] = await Promise.all([mounted(), sleeper()]);
  const memory = (await site.list("&sort=memory")).map((each) => each.memory);
  expect(memory).toEqual(memory.toSorted((a, b) => b - a));
  const pids = (await site.list("&view=tree&order=desc")).map((each) => each.pid);
  expect(pids[pids.indexOf(process.pid) + 1]).toBe(pid);
  expect((await site.get("/ps?view=tree")).text).toContain('href="?view=tree&amp;sort=cpu"');
  expect((await site.get("/ps?sort=colour")).status).toBe(400);
});

test("polled while processes come and go, it always answers and keeps no descriptor", async () => {
  const site = await mounted({ arguments: true });
  const churn = spawn("sh", ["-c", "i=0; while [ $i -lt 5000 ]; do /bin/true; i=$((i+1)); done"], {
    stdio: "ignore",
  });
  onTestFinished(() => void churn.kill());
  await site.list();
  const descriptors = () => readdirSync("/proc/self/fd").length;
  const before = descriptors();
  for (let poll = 0; poll < 40; poll++) expect((await site.get("/ps?format=json")).status).toBe(200);
  await expect.poll(descriptors).toBeLessThanOrEqual(before);
});

describe("kill", () => {
  const KILL = { kill: true, auth: { basic: "users" } };
  const ann = { authorization: `Basic ${btoa("ann:pass")}` };
  const post = (site, body, headers = {}, target = "/ps") =>
    site.get(target, {
      method: "POST",
      body,
      headers: { ...ann, "content-type": "application/x-www-form-urlencoded", ...headers },
    });

  test("the form signals one process, and the log says who did", async () => {
    const [site, child] = await Promise.all([mounted(KILL), sleeper()]);
    const form = await site.get(`/ps?pid=${child.pid}`, { headers: ann });
    expect(form.headers["content-security-policy"]).toBe("frame-ancestors 'none'");
    const start = /name="start" value="([\d.]+)"/.exec(form.text)[1];
    const exited = once(child, "exit");
    const { status, headers } = await post(
      site,
      `pid=${child.pid}&start=${start}`,
      { "sec-fetch-site": "same-origin" },
      "/ps?view=tree",
    );
    expect([status, headers.location]).toEqual([303, "?view=tree"]);
    expect(await exited).toEqual([null, "SIGTERM"]);
    expect(site.log()).toContain(`ann at 127.0.0.1 sent SIGTERM to ${child.pid}`);
    expect((await post(site, `pid=${child.pid}&start=${start}`)).status).toBe(404);
  });

  test("JSON can name the signal", async () => {
    const [site, child] = await Promise.all([mounted(KILL), sleeper()]);
    const exited = once(child, "exit");
    const body = JSON.stringify({ pid: child.pid, signal: "int" });
    const reply = await post(site, body, { "content-type": "application/json" }, "/ps?format=json");
    expect(reply.json()).toEqual({ pid: child.pid, signal: "SIGINT" });
    expect(await exited).toEqual([null, "SIGINT"]);
  });

  test("all else is refused, and sends nothing", async () => {
    const [site, plain, child] = await Promise.all([mounted(KILL), mounted(), sleeper()]);
    const { pid } = child;
    expect((await post(plain, `pid=${pid}`)).status).toBe(405);
    for (const [status, body, headers] of [
      [401, `pid=${pid}`, { authorization: "" }],
      [403, `pid=${pid}`, { origin: "http://other.example" }],
      [403, `pid=${pid}`, { "sec-fetch-site": "same-site" }],
      [415, `pid=${pid}`, { "content-type": "text/plain" }],
      [400, `pid=-${pid}`],
      [400, `pid=${pid}.0`],
      [400, `pid=${pid}&pid=${pid}`],
      [400, `{"pid":[${pid}]}`, { "content-type": "application/json" }],
      [400, `pid=${pid}&signal=SEGV`],
      [404, `pid=${pid}&start=0.01`],
    ]) {
      expect((await post(site, body, headers)).status, body).toBe(status);
    }
    child.kill("SIGUSR2");
    expect(await once(child, "exit")).toEqual([null, "SIGUSR2"]);
  });
});
