// The thread that runs a visitor's regular expression. It may be ended at any moment.
import { parentPort } from "node:worker_threads";
import { quote, score, type Task } from "./examine.js";
import { finderFor } from "./finder.js";

parentPort?.on("message", (task: Task) => {
  const start = performance.now();
  const find = finderFor(task.query);
  const result =
    "documents" in task
      ? task.documents.map((document) => score(document, find, task.query))
      : quote(task.document, find, task.query, task.allowance);
  parentPort?.postMessage({ result, took: performance.now() - start });
});
parentPort?.postMessage("ready");
