/** Resident bytes, or 0 while the process has no descriptor to spare for asking. */
export function residentMemory(): number {
  try {
    return process.memoryUsage.rss();
  } catch {
    return 0;
  }
}
