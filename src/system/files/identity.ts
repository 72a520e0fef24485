import { type Stats, statSync } from "node:fs";

/** Whether two looks at a path saw one file, unchanged. The change time catches a restored mtime. */
export function isSameFile(a: Stats, b: Stats): boolean {
  return (
    a.ctimeMs === b.ctimeMs &&
    a.mtimeMs === b.mtimeMs &&
    a.size === b.size &&
    a.ino === b.ino &&
    a.dev === b.dev
  );
}

/**
 * Whether the file's last change is old enough that another would get a later timestamp.
 * Until then what was read from it cannot be cached, since file systems keep time in ticks.
 */
export function isSettled(stats: Stats): boolean {
  const tick = stats.ctimeMs % 1000 === 0 ? 2000 : 20;
  return Math.abs(Date.now() - stats.ctimeMs) > tick;
}

/** A text that is the same for two looks at a file just when `isSameFile` holds. */
export function identityOf({ dev, ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${dev}:${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/** A text that changes whenever the file at `path` does, or comes or goes. */
export function versionOf(path: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
  } catch {
    return "none";
  }
}
