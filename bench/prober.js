// Asks for one small stylesheet after another, each for the first time and so yet to be compressed, and reports the
// longest wait when told to. It is a thread, so that the work of the job's own clients is not taken for a wait.
import { once } from "node:events";
import { Agent, get } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { parentPort, workerData } from "node:worker_threads";

const options = { agent: new Agent({ keepAlive: true }), headers: { "accept-encoding": "br" } };

async function waitFor(index) {
  const before = performance.now();
  const [response] = await once(get(workerData[index % workerData.length], options), "response");
  if (response.statusCode !== 200) throw new Error(`a small request got ${response.statusCode}`);
  await once(response.resume(), "end");
  return performance.now() - before;
}

let done = false;
parentPort.once("message", () => {
  done = true;
});
await waitFor(0);
parentPort.postMessage("ready");
let longest = 0;
for (let index = 1; !done; index++) longest = Math.max(longest, await delay(5).then(() => waitFor(index)));
options.agent.destroy();
parentPort.postMessage(longest);
