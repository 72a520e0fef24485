// The entry of the process that gets and renews certificates.
import { ignoreSignals } from "./system/process/signals.js";

ignoreSignals("SIGINT");
// The X.509 library needs this as it loads, and the bundle keeps no order among static imports.
void import("reflect-metadata")
  .then(() => import("./transport/tls/acme/agent.js"))
  .then(({ runAgent }) => runAgent());
