import { writeSync } from "node:fs";
import { workerData } from "node:worker_threads";
import { logLine } from "../log/logger.js";
import { killGroups } from "./groups.js";
import { Slot, TICK_MS, type Watched } from "./watchdog.js";

const { parent, stuckMs, groups, state, lastRequest } = workerData as Watched;

function end(reason?: string): void {
  try {
    const request = Buffer.from(lastRequest.subarray(0, state[Slot.requestLength])).toString("latin1");
    const suspect = request && `. The last request given to a handler was ${request}`;
    if (reason) writeSync(2, logLine("error", `${reason}, so the process is ended${suspect}`));
  } finally {
    killGroups(groups);
    process.kill(process.pid, "SIGKILL");
  }
}

let lastBeat = 0;
// Counted in this thread's own ticks, so that a machine that was suspended does not look stuck.
let silentMs = 0;

function watch(): void {
  const beat = state[Slot.heartbeat] ?? 0;
  silentMs = beat === lastBeat && stuckMs > 0 ? silentMs + TICK_MS : 0;
  lastBeat = beat;
  if (process.ppid !== parent) end();
  if (silentMs > stuckMs + TICK_MS) end(`the event loop has been stuck for ${stuckMs} ms`);
}

setInterval(watch, TICK_MS);
