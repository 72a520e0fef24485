// Lets one piece of synchronous code serve local and remote files. On a local disk it just runs. At a call to a
// remote mount it is left, and run again from its start once the answer has come.
import { close, read } from "node:fs";
import { promisify } from "node:util";
import type { Maybe } from "../../http/maybe.js";
import { type ArgumentsOf, type CallName, callHere, type ResultOf } from "./disk-calls.js";
import type { RemoteMount } from "./remote-mount.js";

/** By call: a function that returns or throws as the call did. */
type Answers = Map<string, () => unknown>;

class Postponed {
  readonly until: Promise<unknown>;

  constructor(until: Promise<unknown>) {
    this.until = until;
  }
}

let running = false;
let answers: Answers | undefined;

/** Runs `work`, whose `callDisk`s then block only on local disks. It may run often, so it must change nothing but caches. */
export function withDisk<T>(work: () => T, known?: Answers): Maybe<T> {
  const wasRunning = running;
  const outer = answers;
  running = true;
  answers = known;
  try {
    return work();
  } catch (thrown) {
    if (!(thrown instanceof Postponed)) throw thrown;
    const gathered = answers;
    return thrown.until.then(() => withDisk(work, gathered));
  } finally {
    running = wasRunning;
    answers = outer;
  }
}

export const canPostpone = (): boolean => running;

/** Leaves the work of `withDisk`, to be run again when `until` has resolved. */
export function postpone(until: Promise<unknown>): never {
  throw new Postponed(until);
}

/** Outside `withDisk`, as at start-up, a call to a remote mount blocks, unless that is known to hang. */
export function callDisk<Name extends CallName>(
  remote: RemoteMount | undefined,
  name: Name,
  ...args: ArgumentsOf<Name>
): ResultOf<Name> {
  if (!remote || !running) {
    remote?.check();
    return callHere(name, args);
  }
  answers ??= new Map();
  const gathered = answers;
  const key = JSON.stringify([name, args]);
  const answer = gathered.get(key);
  if (answer) return answer() as ResultOf<Name>;
  const failure = (error: unknown) => (): never => {
    throw error;
  };
  return postpone(
    remote.call(name, ...args).then(
      (value) => gathered.set(key, () => value),
      (error) => gathered.set(key, failure(error)),
    ),
  );
}

/** One call, at once if it is local. */
export function askDisk<Name extends CallName>(
  remote: RemoteMount | undefined,
  name: Name,
  ...args: ArgumentsOf<Name>
): Maybe<ResultOf<Name>> {
  return remote ? remote.call(name, ...args) : callHere(name, args);
}

const readLocal = promisify(read);
const remoteDescriptors = new Map<number, RemoteMount>();

/** Sends the reads of an open file, and its closing, to its mount's thread. */
export function noteDescriptor(fd: number, remote: RemoteMount | undefined): void {
  if (remote) remoteDescriptors.set(fd, remote);
}

/** Reads up to `length` bytes into the start of `buffer`, and gives their number. */
export async function readInto(
  fd: number,
  buffer: Buffer,
  length: number,
  position: number,
): Promise<number> {
  const remote = remoteDescriptors.get(fd);
  if (remote) return (await remote.call("read", fd, length, position)).copy(buffer);
  return (await readLocal(fd, buffer, 0, length, position)).bytesRead;
}

export function closeDescriptor(fd: number): void {
  const remote = remoteDescriptors.get(fd);
  remoteDescriptors.delete(fd);
  if (remote) remote.call("close", fd).catch(() => {});
  else close(fd, () => {});
}
