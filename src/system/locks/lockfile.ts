// proper-lockfile has no shared mode and no fairness, and two waiters can both break one stale lock.
// So callers first line up in FILE.lock-queue, by Lamport's bakery algorithm. Every entry there has a name
// of its own, which makes a stale one safe to remove. Only a writer at the front takes FILE.lock itself.
import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { mkdir, readdir, rmdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import lockfile from "proper-lockfile";
import { type Claim, ignoring, poll, type Release } from "./backend.js";

/** proper-lockfile's default, so that its other users agree on when a holder has died. */
const STALE = 10_000;
const HEARTBEAT = 1000;
/** How long even a caller who will not wait gives another to draw a number. */
const DRAWING_TIME = 1000;

const DRAWING = "drawing-";
const TICKET = /^(\d{15})-(?:shared|exclusive)-/;

// Node ignores this signal, so that a write past `ulimit -f` fails. proper-lockfile's exit hook makes it fatal.
process.on("SIGXFSZ", () => {});

/** Makes `folder` and keeps it fresh until it is released. */
async function hold(folder: string, claim: Claim, fileSystem: object = fs): Promise<Release> {
  // The library files its locks under the first argument; a lost one must not be taken for its successor.
  const release = await lockfile.lock(`${folder}.${randomUUID()}`, {
    lockfilePath: folder,
    fs: fileSystem,
    realpath: false,
    stale: STALE,
    update: HEARTBEAT,
    onCompromised: claim.lose,
  });
  return () => release().catch(ignoring("ERELEASED"));
}

/** Whether an entry has left the queue. One whose owner has died is removed. */
async function isGone(entry: string): Promise<boolean> {
  const stats = await stat(entry).catch(ignoring("ENOENT"));
  if (stats && Date.now() - stats.mtimeMs <= STALE) return false;
  if (stats) await rmdir(entry).catch(ignoring("ENOENT"));
  return true;
}

async function announce(queue: string, drawing: string): Promise<boolean> {
  await mkdir(queue).catch(ignoring("EEXIST"));
  // The last to leave removes the queue, and may do so between these two steps.
  return (await mkdir(drawing).then(() => true, ignoring("ENOENT"))) ?? false;
}

async function drawTicket(queue: string, claim: Claim): Promise<{ ticket: string; release: Release }> {
  const id = randomUUID();
  const drawing = join(queue, DRAWING + id);
  await poll(() => announce(queue, drawing));
  try {
    const names = await readdir(queue);
    const last = names.reduce((highest, name) => Math.max(highest, Number(TICKET.exec(name)?.[1] ?? 0)), 0);
    const number = String(last + 1).padStart(15, "0");
    const ticket = join(queue, `${number}-${claim.shared ? "shared" : "exclusive"}-${id}`);
    return { ticket, release: await hold(ticket, claim) };
  } finally {
    await rmdir(drawing).catch(claim.lose);
  }
}

async function reachFront(queue: string, ticket: string, { shared, waitSignal }: Claim): Promise<void> {
  // Whoever is drawing now may yet get a lower number. Anyone later sees this ticket and takes a higher one.
  const lenientUntil = Date.now() + DRAWING_TIME;
  for (const name of (await readdir(queue)).filter((name) => name.startsWith(DRAWING))) {
    await poll(async () => Date.now() > lenientUntil || isGone(join(queue, name)));
    await poll(() => isGone(join(queue, name)), waitSignal);
  }
  const isInTheWay = (name: string): boolean =>
    TICKET.test(name) && name < basename(ticket) && !(shared && name.includes("shared"));
  for (const name of (await readdir(queue)).filter(isInTheWay)) {
    await poll(() => isGone(join(queue, name)), waitSignal);
  }
}

/** node:fs, except that it removes no folder once the lock is lost: FILE.lock may be another's by then. */
function sparing(lost: AbortSignal): object {
  return {
    ...fs,
    rmdir: (path: string, done: fs.NoParamCallback) => (lost.aborted ? done(null) : fs.rmdir(path, done)),
    rmdirSync: (path: string) => lost.aborted || fs.rmdirSync(path),
  };
}

/** Waits out any other user of proper-lockfile. A writer then holds FILE.lock against them. */
async function passLockFolder(claim: Claim): Promise<Release | undefined> {
  let release: Release | undefined;
  await poll(async () => {
    if (claim.shared) return !(await lockfile.check(claim.path, { realpath: false, stale: STALE }));
    release = await hold(`${claim.path}.lock`, claim, sparing(claim.lost)).catch(ignoring("ELOCKED"));
    return release !== undefined;
  }, claim.waitSignal);
  return release;
}

export async function acquire(claim: Claim): Promise<Release> {
  const queue = `${claim.path}.lock-queue`;
  const { ticket, release: releaseTicket } = await drawTicket(queue, claim);
  let releaseFolder: Release | undefined;

  async function release(): Promise<void> {
    await stat(ticket).catch(claim.lose);
    await releaseFolder?.().catch(claim.lose);
    await releaseTicket();
    await rmdir(queue).catch(ignoring("ENOTEMPTY", "EEXIST", "ENOENT"));
  }

  try {
    await reachFront(queue, ticket, claim);
    // A waiter that stalled has been taken for dead and passed by.
    if (await isGone(ticket)) claim.lose(new Error("its place in the queue went stale"));
    else releaseFolder = await passLockFolder(claim);
    return release;
  } catch (error) {
    await release();
    throw error;
  }
}
