import { ignoreSignals } from "../system/process/signals.js";

ignoreSignals();
void import("./program.js").then(({ runCommand }) => runCommand());
