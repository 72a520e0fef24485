// Asks for one small stylesheet after another, each for the first time and so yet to be compressed, and reports the
// longest waits when told to: on a connection that stays open, and on a new one each time. It is a thread, so that the
// work of the job's own clients is not taken for a wait.
import { once } from "node:events";
import { Agent, get } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

const agents = [new Agent({ keepAlive: true }), new Agent({ keepAlive: false })];
let asked = 0;

async function waitOn(agent) {
  const url = workerData[asked++ % workerData.length];
  const before = performance.now();
  const [response] = await once(get(url, { agent, headers: { "accept-encoding": "br" } }), "response");
  if (response.statusCode !== 200) throw new Error(`a small request got ${response.statusCode}`);
  await once(response.resume(), "end");
  return performance.now() - before;
}

let done = false;
parentPort.once("message", () => {
  done = true;
});

async function longestOn(agent) {
  let longest = 0;
  while (!done) longest = Math.max(longest, await delay(10).then(() => waitOn(agent)));
  agent.destroy();
  return longest;
}

await Promise.all(agents.map(waitOn));
parentPort.postMessage("ready");
parentPort.postMessage(await Promise.all(agents.map(longestOn)));
