import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { open, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

/**
 * Gives a file new content in one step: a reader, or a crash, finds the old or the new and nothing between.
 * It keeps the owner and mode of `old`; a new file is its owner's alone.
 */
export async function replaceFile(path: string, content: string, old: Stats | undefined): Promise<void> {
  // A dotfile is never served, even if a crash leaves it in a site's root.
  const draft = join(dirname(path), `.${basename(path)}.${randomUUID()}`);
  const file = await open(draft, "wx", 0o600);
  try {
    if (old) {
      await file.chown(old.uid, old.gid).catch((cause) => {
        throw new Error("its owner and group cannot be kept; run this as its owner or as root", { cause });
      });
      await file.chmod(old.mode);
    }
    await file.writeFile(content);
    await file.sync();
    await rename(draft, path);
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
  const folder = await open(dirname(path), "r");
  await folder.sync().finally(() => folder.close());
}
