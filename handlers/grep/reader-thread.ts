// The thread that reads a large file for the search thread, and keeps nothing.
import { parentPort, workerData } from "node:worker_threads";
import { readAs } from "./form.js";
import { LINES } from "./lines.js";
import type { Answer, Task } from "./reader.js";
import { toFailure } from "./threads.js";
import { WORDS } from "./words/form.js";

/** A smaller array may be one that all texts share, so it is copied. */
const SMALLEST_MOVED = 2 ** 16;

function largeBuffersIn(value: unknown): ArrayBuffer[] {
  if (ArrayBuffer.isView(value))
    return value.byteLength < SMALLEST_MOVED ? [] : [value.buffer as ArrayBuffer];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(largeBuffersIn) : [];
}

parentPort?.on("message", ({ form, source }: Task) => {
  try {
    const reading = readAs<object>(form === "words" ? WORDS : LINES, source, workerData);
    parentPort?.postMessage({ reading } satisfies Answer, [...new Set(largeBuffersIn(reading))]);
  } catch (error) {
    parentPort?.postMessage({ failure: toFailure(error) } satisfies Answer);
  }
});
parentPort?.postMessage("ready");
