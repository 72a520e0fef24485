// An isolated child's entry.
import { setFlagsFromString } from "node:v8";
import { BUILT_INS } from "./built-ins.js";
import { ignoreSignals } from "./system/process/signals.js";

ignoreSignals("SIGINT", "SIGTERM");
// The heap has its limit by now. V8 takes cached bytecode, Node's own too, only under the flags that it was made with.
setFlagsFromString("--max-old-space-size=0");
void import("./worker/isolate/child.js").then(({ runChild }) => runChild(BUILT_INS));
