// Starting this program again and waiting until it serves: for an upgrade, and for --daemon.
import { type ChildProcess, spawn } from "node:child_process";
import type { SocketTable } from "../setup/socket-table.js";
import { workingFolder } from "../system/process/working-folder.js";
import type { Outcome } from "./control.js";
import { type InheritedSocket, socketsToPassOn } from "./inherit.js";
import type { PidFile } from "./pid-file.js";

const VARIABLE = "PLEXUS_INHERITANCE";
const FIRST_FD = 4;

/** This passes from one release to the next, so members are only ever added. */
export interface Inheritance {
  readonly sockets?: readonly InheritedSocket[];
  readonly pidFile?: { readonly path: string; readonly fd: number } | undefined;
  /** The hashed password of `--auth`, so that it is asked for only once. */
  readonly login?: string | undefined;
  /** Whether the config in force has any text, and so is not to be replaced by an empty file, or by none. */
  readonly hasConfigText?: boolean;
}

/** A process that has begun to serve, and the lines that announce its URLs. */
interface Started {
  readonly child: ChildProcess;
  readonly message: string;
}

/** A successor that is not ready within `timeout` ms is killed, and `signal` stops it. */
interface StartLimits {
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/** What this process was left by the one that waits for it, if one does. */
export function takeInheritance(): Inheritance | undefined {
  const given = process.env[VARIABLE];
  delete process.env[VARIABLE];
  return given === undefined ? undefined : JSON.parse(given);
}

export function tellPredecessor(outcome: Outcome): Promise<void> {
  return new Promise((resolve) => (process.connected ? process.send?.(outcome, () => resolve()) : resolve()));
}

/** Runs the program that is now installed, with the same arguments. Resolves once it serves. */
function startAgain(
  inheritance: Inheritance,
  descriptors: readonly number[],
  { timeout, signal }: StartLimits = {},
): Promise<Started> {
  const daemon = inheritance.sockets === undefined;
  const output = daemon ? "ignore" : "inherit";
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    cwd: workingFolder(),
    stdio: ["ignore", output, output, "ipc", ...descriptors],
    env: { ...process.env, [VARIABLE]: JSON.stringify(inheritance) },
    detached: daemon,
    signal,
  });
  return new Promise((resolve, reject) => {
    const timer = timeout && setTimeout(() => child.kill("SIGKILL"), timeout);
    child.on("error", reject);
    child.on("close", (code, killer) =>
      reject(new Error(`the new process ended (${killer ?? `code ${code}`}) before it was ready`)),
    );
    child.once("message", ({ ok, message }: Outcome) => {
      if (!ok) return reject(new Error(message));
      clearTimeout(timer);
      if (child.connected) child.disconnect();
      resolve({ child, message });
    });
  });
}

export function startDaemon(login: string | undefined): Promise<Started> {
  return startAgain({ login }, []);
}

export async function startSuccessor(
  table: SocketTable,
  pidFile: PidFile | undefined,
  limits: StartLimits,
  settings: Pick<Inheritance, "login" | "hasConfigText">,
): Promise<Started> {
  if (process.pid === 1) throw new Error("process 1 cannot be upgraded: its container would end with it");
  const sockets = await socketsToPassOn(table);
  const inheritance: Inheritance = {
    sockets: sockets.map(({ socket, key }, index) => ({
      fd: FIRST_FD + index,
      address: socket.address,
      key,
    })),
    pidFile: pidFile && { path: pidFile.path, fd: FIRST_FD + sockets.length },
    ...settings,
  };
  return startAgain(
    inheritance,
    [...sockets.map(({ socket }) => socket.handle.fd), ...(pidFile ? [pidFile.fd] : [])],
    limits,
  );
}
