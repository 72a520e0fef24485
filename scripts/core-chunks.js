// Left alone, the bundler spreads what every worker loads over fifty files, and each costs a fresh child time.
import { relative } from "node:path";

/** These import the whole API, which a group would then take in too. */
const STAYS_APART = /^(?:handlers\/|src\/(?:index|internal)\.ts$)/;

/** Given the chunks of a trial build, gives the groups that join those files by who else loads them. */
export function coreGroups(chunks) {
  const byName = new Map(chunks.map((chunk) => [chunk.fileName, chunk]));
  const loadedBy = (pattern) => {
    const loaded = new Set(chunks.filter(({ moduleIds }) => moduleIds.some((id) => pattern.test(id))));
    for (const { imports } of loaded)
      for (const name of imports) if (byName.has(name)) loaded.add(byName.get(name));
    const ids = [...loaded].flatMap(({ moduleIds }) => moduleIds);
    return new Set(ids.filter((id) => !STAYS_APART.test(relative(".", id))));
  };
  const worker = loadedBy(/\/src\/worker\/worker\.ts$/);
  const child = loadedBy(/\/src\/worker\/isolate\/child\.ts$/);
  const api = loadedBy(/\/src\/index\.ts$/);
  const listener = loadedBy(/\/src\/(?:cli\/serve-command|setup\/check-mounts)\.ts$/);
  // The other threads load much of a worker as it is.
  const threads = loadedBy(/(?:disk|hash|pattern|watchdog)-thread\.ts$/);
  const groups = {
    base: (id) => worker.has(id) && threads.has(id),
    common: (id) => worker.has(id) && listener.has(id),
    site: (id) => worker.has(id) && (child.has(id) || api.has(id)),
    // The build's rehearsal does not run worker.ts. Alone, it gets bytecode for all its functions.
    server: (id) => worker.has(id) && !id.endsWith("/worker/worker.ts"),
  };
  return Object.entries(groups).map(([name, test]) => ({ name, test }));
}
