#!/usr/bin/env node
// While the rest loads, SIGUSR1 would open Node's debugger, and a reload or an upgrade would end the process.
for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP"]) process.on(signal, () => {});

const { runCommand } = await import("./program.js");
await runCommand();

export {};
