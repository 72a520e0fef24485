interface Place {
  readonly shared: boolean;
  readonly admit: () => void;
}

/** Those who hold or await each file in this process, in the order in which they came. */
const queues = new Map<string, { holders: Set<Place>; waiters: Set<Place> }>();

function fitsBeside(holders: Set<Place>, place: Place): boolean {
  const [holder] = holders;
  return holder === undefined || (holder.shared && place.shared);
}

/**
 * Waits until no earlier caller in this process stands in the way, and gives the function that leaves.
 * However many wait here, only those at the front poll the file system.
 */
export function takeTurn(path: string, shared: boolean, waitSignal: AbortSignal): Promise<() => void> {
  const queue = queues.get(path) ?? { holders: new Set(), waiters: new Set() };
  const { holders, waiters } = queue;
  queues.set(path, queue);

  function advance(): void {
    for (const next of waiters) {
      if (!fitsBeside(holders, next)) return;
      waiters.delete(next);
      holders.add(next);
      next.admit();
    }
    if (holders.size === 0) queues.delete(path);
  }

  return new Promise((resolve, reject) => {
    const place: Place = { shared, admit: () => resolve(leave) };
    function leave(): void {
      if (holders.delete(place) || waiters.delete(place)) advance();
    }
    function giveUp(): void {
      if (holders.has(place)) return;
      leave();
      reject(waitSignal.reason);
    }
    waiters.add(place);
    advance();
    if (waitSignal.aborted) giveUp();
    else waitSignal.addEventListener("abort", giveUp, { once: true });
  });
}
