export interface Mount {
  readonly device: string;
  readonly path: string;
  readonly type: string;
}

/** The kernel writes a space, tab, newline or backslash in octal. */
function unescapeField(field: string): string {
  return field.replace(/\\([0-3][0-7]{2})/g, (_, octal: string) =>
    String.fromCharCode(Number.parseInt(octal, 8)),
  );
}

/** Reads /proc/self/mounts. Of several mounts on one path, only the last can be seen. */
export function parseMounts(text: string): Mount[] {
  const byPath = new Map<string, Mount>();
  for (const line of text.split("\n")) {
    const [device = "", path, type] = line.split(" ", 3).map(unescapeField);
    if (path && type) byPath.set(path, { device, path, type });
  }
  return [...byPath.values()];
}

/** The mount that a real path lies on. */
export function mountOf(mounts: readonly Mount[], path: string): Mount | undefined {
  const above = mounts.filter((mount) => `${path}/`.startsWith(mount.path === "/" ? "/" : `${mount.path}/`));
  return above.sort((a, b) => b.path.length - a.path.length)[0];
}
