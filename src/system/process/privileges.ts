import { userInfo } from "node:os";

interface Account {
  readonly uid: number;
  readonly gid: number;
  readonly home?: string;
}

/** Looks a user up by being that user for a moment, which is the only way that Node offers. */
function lookUp(user: string | number): Account {
  try {
    process.seteuid?.(user);
  } catch {
    throw new Error(`there is no user "${user}"`);
  }
  try {
    const { uid, gid, homedir } = userInfo();
    return { uid, gid, home: homedir };
  } catch {
    return { uid: Number(user), gid: Number(user) };
  } finally {
    process.seteuid?.(0);
  }
}

/** A container may run as a user id that has no name. */
function ownName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}

export const isRoot = (): boolean => process.geteuid?.() === 0;

/** The account to switch to, if a switch is needed. Throws if this process cannot make it. */
export function accountOf(given: string | number): Account | undefined {
  const user = /^\d+$/.test(String(given)) ? Number(given) : given;
  if (isRoot()) return lookUp(user);
  if (user === process.geteuid?.() || user === ownName()) return undefined;
  throw new Error(`only root can become "${user}". Start the server as root, or remove this key`);
}

/** Gives up root for good, with its supplementary groups. */
export function dropPrivileges(user: string | number): void {
  const account = accountOf(user);
  if (!account) return;
  process.setgroups?.([]);
  process.setgid?.(account.gid);
  process.setuid?.(account.uid);
  process.env.HOME = account.home ?? "/";
}
