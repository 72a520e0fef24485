// An isolated child's entry. It loads one mount's handler, waits, answers one request and exits.
for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP", "SIGINT", "SIGTERM"]) process.on(signal, () => {});

const { Watchdog } = await import("./system/process/watchdog.js");
const watchdog = new Watchdog(Number(process.argv[2]));
const { runChild } = await import("./worker/isolate/child.js");
const { BUILT_INS } = await import("./built-ins.js");
runChild(watchdog, BUILT_INS);

export {};
