// Tells which paths lie on a network or FUSE mount, without touching any such mount.
import { lstatSync, readFileSync, readlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { nameFromBytes, onDisk } from "../../http/path.js";
import { RemoteMount } from "./remote-mount.js";

const REMOTE_TYPE =
  /^(?:nfs4?|cifs|smb3|ceph|afs|coda|lustre|gpfs|beegfs|pvfs2|autofs|fuse(?:blk)?(?:\..*)?)$/;
/** If the top hangs, so does Node. The rest hold no site. */
const SYSTEM_POINT = /^\/(?:$|(?:proc|sys)\/)/;
const TRUST_MS = 250;
const MOST_LINKS = 40;
/** More than the deepest path has folders. */
const MOST_REMEMBERED = 4096;

let table = "";
let expires = 0;
/** By mount point. `id` tells a mount from another that has taken its place. */
let mounts = new Map<string, { id: string; mount: RemoteMount }>();
let longestPoint = 0;
/** Where each local path leads, or "" if it is no link. */
const links = new Map<string, string>();

/** proc_pid_mountinfo(5). Of the mounts on one point, the last counts. */
function parse(text: string): typeof mounts {
  const found: typeof mounts = new Map();
  for (const line of text.split("\n")) {
    const [, id = "", escaped = "", type = ""] = /^(\d+ \d+ \S+) \S+ (\S+) .*? - (\S+)/s.exec(line) ?? [];
    const point = escaped.replace(/\\([0-7]{3})/g, (_, octal) =>
      String.fromCharCode(Number.parseInt(octal, 8)),
    );
    const known = mounts.get(point);
    if (!REMOTE_TYPE.test(type) || SYSTEM_POINT.test(point)) found.delete(point);
    else found.set(point, known?.id === id ? known : { id, mount: new RemoteMount(point) });
  }
  return found;
}

function hasRemoteMounts(): boolean {
  const now = performance.now();
  if (now < expires) return mounts.size > 0;
  expires = now + TRUST_MS;
  links.clear();
  try {
    const text = nameFromBytes(readFileSync("/proc/self/mountinfo"));
    const found = text === table ? mounts : parse(text);
    for (const [point, known] of mounts) if (found.get(point) !== known) known.mount.rest();
    [table, mounts] = [text, found];
    longestPoint = Math.max(0, ...[...mounts.keys()].map((point) => point.length));
  } catch {
    // Not Linux, or no descriptor is free: the last table stands.
  }
  return mounts.size > 0;
}

/** `undefined` if there is nothing to be found at or below `path`. */
function linkAt(path: string): string | undefined {
  const known = links.get(path);
  if (known !== undefined) return known;
  try {
    const stats = lstatSync(onDisk(path), { throwIfNoEntry: false });
    if (!stats) return undefined;
    const target = stats.isSymbolicLink() ? nameFromBytes(readlinkSync(onDisk(path), "buffer")) : "";
    if (links.size === MOST_REMEMBERED) links.clear();
    links.set(path, target);
    return target;
  } catch {
    return undefined;
  }
}

/** The remote mount that holds a path with no links in it. */
export function remoteAt(real: string): RemoteMount | undefined {
  if (!hasRemoteMounts()) return undefined;
  const start = real.length > longestPoint ? real.lastIndexOf("/", longestPoint) : real.length;
  for (let end = start; end > 0; end = real.lastIndexOf("/", end - 1)) {
    const known = mounts.get(real.slice(0, end));
    if (known) return known.mount;
  }
  return undefined;
}

/** If a path leads onto a remote mount: the same, with the links before that mount followed. */
export function pathOntoRemote(path: string): string | undefined {
  if (!hasRemoteMounts()) return undefined;
  const ahead = (path.startsWith("/") ? path : resolve(path)).split("/").reverse();
  for (let real = "/", followed = 0; ahead.length > 0 && followed < MOST_LINKS; ) {
    const name = ahead.pop() as string;
    // `join` reads all of a path, so it is kept for the names that need it.
    const next = real === "/" || /^\.{0,2}$/.test(name) ? join(real, name) : `${real}/${name}`;
    if (mounts.has(next)) return [next, ...ahead.reverse()].join("/");
    const target = linkAt(next);
    if (target === undefined) return undefined;
    if (target === "") real = next;
    else {
      followed++;
      if (target.startsWith("/")) real = "/";
      ahead.push(...target.split("/").reverse());
    }
  }
  return undefined;
}

/** The remote mount that a path leads onto, through any links. */
export function remoteOn(path: string): RemoteMount | undefined {
  const onto = pathOntoRemote(path);
  return onto === undefined ? undefined : remoteAt(onto);
}
