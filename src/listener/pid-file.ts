import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  rmSync,
  statSync,
  writeSync,
} from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { refuse } from "../config/problems.js";
import { reasonOf } from "../text/errors.js";

/** Takes an fcntl lock, which the kernel drops however its holder ends. `undefined` where there is none to be had. */
function tryLock(fd: number, shared: boolean): boolean | undefined {
  let native: { tryLock(fd: number, options: { shared: boolean }): boolean };
  try {
    native = createRequire(import.meta.url)("fs-native-extensions");
  } catch {
    return undefined;
  }
  return native.tryLock(fd, { shared });
}

/** The process id in a pid file, only if that process still holds the file's lock. */
export function livePid(path: string): number | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, "r");
    const pid = Number(readFileSync(fd, "utf8"));
    return tryLock(fd, true) === false && Number.isInteger(pid) && pid > 0 ? pid : undefined;
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function openLocked(path: string): number {
  let fd: number;
  try {
    mkdirSync(dirname(path), { recursive: true });
    fd = openSync(path, constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW, 0o644);
  } catch (error) {
    return refuse(["pidFile"], `cannot open ${path}: ${reasonOf(error)}`);
  }
  const taken = tryLock(fd, false) === false;
  if (!taken && statSync(path, { throwIfNoEntry: false })?.ino === fstatSync(fd).ino) return fd;
  closeSync(fd);
  if (taken) refuse(["pidFile"], `a server is already running, as process ${livePid(path) ?? "unknown"}`);
  // Its last holder removed it between the open and the lock.
  return openLocked(path);
}

/** A pid file, locked for as long as its descriptor is open in this listener or a successor. */
export class PidFile {
  readonly path: string;
  readonly fd: number;
  /** Whether the file names another listener that is running, and so is not this one's to remove. */
  #others: boolean;

  constructor(path: string, inherited?: number) {
    this.path = path;
    this.fd = inherited ?? openLocked(path);
    this.#others = inherited !== undefined;
  }

  write(): void {
    ftruncateSync(this.fd, writeSync(this.fd, `${process.pid}\n`, 0));
    this.#others = false;
  }

  release({ succeeded = false } = {}): void {
    if (!succeeded && !this.#others) rmSync(this.path, { force: true });
    closeSync(this.fd);
  }
}
