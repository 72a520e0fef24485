import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  statSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { makePrivateFolder } from "../../../system/files/private-folder.js";
import { accountOf, dropPrivileges, isRoot } from "../../../system/process/privileges.js";
import { codeOf, reasonOf } from "../../../text/errors.js";
import { SECTIONS, VERSION } from "./layout.js";

type Owner = { readonly uid: number; readonly gid: number };

/** The storage folder, if this process was root when it called `enterStorage`. */
let entered: string | undefined;

/** The folders above the storage must let its user through, whatever the umask. */
function makePassable(folder: string): void {
  if (existsSync(folder)) return;
  makePassable(dirname(folder));
  const umask = process.umask(0);
  try {
    mkdirSync(folder, 0o755);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  } finally {
    process.umask(umask);
  }
}

/** A folder is closed first and given last, so that its new owner cannot put a link in the way meanwhile. */
function giveTree(path: string, owner: Owner): void {
  const stats = lstatSync(path);
  if (stats.uid !== 0 || !(stats.isDirectory() || (stats.isFile() && stats.nlink === 1))) return;
  if (stats.isDirectory()) {
    chmodSync(path, 0o700);
    for (const name of readdirSync(path)) giveTree(join(path, name), owner);
  }
  lchownSync(path, owner.uid, owner.gid);
}

/** Gives away a folder of root's that holds nothing but `expected`. It works from inside, where no link can be swapped in. */
function handOver(folder: string, expected: readonly string[], owner: Owner): void {
  const named = lstatSync(folder);
  if (named.uid !== 0 || !named.isDirectory()) return;
  process.chdir(folder);
  const { dev, ino } = statSync(".");
  const isOurs = readdirSync(".").every((name) => expected.includes(name));
  if (dev === named.dev && ino === named.ino && isOurs) giveTree(".", owner);
  process.chdir("/");
}

function leaveRoot(storage: string, user: string | number | undefined): void {
  makePassable(dirname(storage));
  makePrivateFolder(storage);
  const inner = join(storage, VERSION);
  const owner = user === undefined ? undefined : accountOf(user);
  if (owner) {
    handOver(storage, [VERSION], owner);
    if (statSync(storage).uid === 0) makePrivateFolder(inner);
    if (existsSync(inner)) handOver(inner, SECTIONS, owner);
  }
  entered = storage;
  if (user === undefined) followOwner();
  else if (user !== 0) dropPrivileges(user);
}

/**
 * Files that root wrote into another's folder would be closed to that user, so root becomes the folder's owner.
 * It is called before each write, since a reload or a replica with `user` may give the folder away at any time.
 */
export function followOwner(): void {
  if (entered === undefined || !isRoot()) return;
  const folder = [join(entered, VERSION), entered].find((path) => existsSync(path));
  const uid = folder && statSync(folder).uid;
  if (uid) dropPrivileges(uid);
}

/** Makes the storage, and makes this process its user. Throws if that user cannot work in it. */
export function enterStorage(storage: string, user: string | number | undefined): void {
  process.umask(0o077);
  try {
    if (isRoot()) leaveRoot(storage, user);
    for (const folder of SECTIONS.map((section) => join(storage, VERSION, section))) {
      makePrivateFolder(folder);
      accessSync(folder, constants.R_OK | constants.X_OK);
    }
  } catch (error) {
    const who = user ?? process.geteuid?.();
    throw new Error(
      `the folder ${storage} cannot be used: ${reasonOf(error)}. The user ${who} must be able to reach it and write in it`,
    );
  }
}
