const waiting = new WeakMap<AbortSignal, Set<() => void>>();

function listenersOf(draining: AbortSignal): Set<() => void> {
  const known = waiting.get(draining);
  if (known) return known;
  const listeners = new Set<() => void>();
  waiting.set(draining, listeners);
  draining.addEventListener("abort", () => {
    for (const listener of listeners) listener();
  });
  return listeners;
}

/**
 * Calls `listener` when the drain starts, or at once if it has, and returns the function that cancels this.
 * An AbortSignal walks its own listeners at each change, which thousands of connections cannot afford.
 */
export function onDrain(draining: AbortSignal, listener: () => void): () => void {
  const listeners = listenersOf(draining);
  if (draining.aborted) listener();
  else listeners.add(listener);
  return () => listeners.delete(listener);
}
