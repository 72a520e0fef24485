// A worker's entry. Signals come first: unhandled, SIGUSR1 would open Node's debugger while the rest loads.
for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP", "SIGINT"]) process.on(signal, () => {});

const { Watchdog } = await import("./system/process/watchdog.js");
const watchdog = new Watchdog(Number(process.argv[2]));
const { runWorker } = await import("./worker/worker.js");
const { BUILT_INS } = await import("./built-ins.js");
runWorker(watchdog, BUILT_INS);

export {};
