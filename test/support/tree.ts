import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";

/** Writes files below `folder`. A value is the content, `{ link }` or `{ script }`; a name ending in / is a folder. */
export function writeTree(folder, files) {
  for (const [name, content] of Object.entries<{ link?: string; script?: string }>(files)) {
    const path = join(folder, name);
    mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
    if (name.endsWith("/")) continue;
    if (typeof content.link === "string") symlinkSync(content.link, path);
    else if (content.script) writeFileSync(path, content.script, { mode: 0o755 });
    else writeFileSync(path, content);
  }
}

/** A folder of files that lasts as long as the current test. */
export function tree(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "plexus-test-")));
  chmodSync(folder, 0o755);
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeTree(folder, files);
  return folder;
}
