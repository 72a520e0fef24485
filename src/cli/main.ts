#!/usr/bin/env node
// Unhandled, SIGUSR1 would open Node's debugger while the rest loads.
process.on("SIGUSR1", () => {});

const { runCommand } = await import("./program.js");
await runCommand();

export {};
