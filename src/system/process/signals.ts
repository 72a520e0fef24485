/** Called before the rest loads: meanwhile SIGUSR1 would open Node's debugger, and the others end the process. */
export function ignoreSignals(...more: NodeJS.Signals[]): void {
  for (const signal of ["SIGUSR1", "SIGUSR2", "SIGHUP", ...more]) process.on(signal, () => {});
}
