// A worker's entry.
import { BUILT_INS } from "./built-ins.js";
import { ignoreSignals } from "./system/process/signals.js";

ignoreSignals("SIGINT");
void import("./worker/worker.js").then(({ runWorker }) => runWorker(Number(process.argv[2]), BUILT_INS));
