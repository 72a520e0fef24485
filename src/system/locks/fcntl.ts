// Record locks on the file itself. They belong to the open file, so closing it, or dying, releases them.
import { constants, type FileHandle, open, stat } from "node:fs/promises";
import { createRequire } from "node:module";
import { checkSpareDescriptors } from "../process/descriptors.js";
import { type Claim, ignoring, poll, type Release } from "./backend.js";

interface NativeLocks {
  tryLock(fd: number, offset: number, length: number, options: { shared: boolean }): boolean;
  unlock(fd: number, offset: number, length: number): void;
}

/**
 * The lock covers every byte before this one, which serves as a turnstile. A waiting writer holds it,
 * since the kernel would otherwise let new readers pass for ever.
 */
const TURNSTILE = 2 ** 52;

function loadNative(): NativeLocks {
  // There the library locks whole files only, which leaves no room for the turnstile.
  if (process.platform === "darwin")
    throw new Error("locking: fcntl is not available on macOS. Use locking: lockfile.");
  checkSpareDescriptors();
  try {
    return createRequire(import.meta.url)("fs-native-extensions");
  } catch (cause) {
    const problem = "locking: fcntl needs the optional package fs-native-extensions, which did not load";
    throw new Error(`${problem}. Install it, or use locking: lockfile.`, { cause });
  }
}

const native = loadNative();

async function lockOpenFile({ fd }: FileHandle, { shared, waitSignal }: Claim): Promise<void> {
  await poll(() => native.tryLock(fd, TURNSTILE, 1, { shared }), waitSignal);
  await poll(() => native.tryLock(fd, 0, TURNSTILE, { shared }), waitSignal);
  native.unlock(fd, TURNSTILE, 1);
}

async function isStillAt(path: string, file: FileHandle): Promise<boolean> {
  const [held, named] = await Promise.all([file.stat(), stat(path).catch(ignoring("ENOENT"))]);
  return held.ino === named?.ino && held.dev === named.dev;
}

export async function acquire(claim: Claim): Promise<Release> {
  const access = claim.shared ? constants.O_RDONLY : constants.O_WRONLY;
  for (;;) {
    const file = await open(claim.path, access | constants.O_CREAT | constants.O_NONBLOCK, 0o600);
    try {
      await lockOpenFile(file, claim);
      // The last holder may have renamed a new file into place, and a lock on the old one guards nothing.
      if (await isStillAt(claim.path, file)) return () => file.close();
    } catch (error) {
      await file.close();
      throw error;
    }
    await file.close();
  }
}
