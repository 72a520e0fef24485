// `plexus reload`, `upgrade` and `stop` reach a listener through a socket that only its user can open.
import { once } from "node:events";
import { existsSync, type FSWatcher, lstatSync, readdirSync, rmSync, symlinkSync, watch } from "node:fs";
import { connect, createServer, type Server, type Socket } from "node:net";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { eventualPath } from "../system/files/lookup.js";
import { runtimeFolder, runtimePath } from "../system/process/runtime-folder.js";
import { codeOf, messageOf } from "../text/errors.js";

/** How often a listener looks for its socket and link, where it is not told of their removal. */
const CHECK_MS = 1000;
/** Lets whatever is emptying the folder finish first. */
const SETTLE_MS = 20;

const COMMANDS = ["reload", "upgrade", "stop"] as const;

export type Command = (typeof COMMANDS)[number];

/** This passes from one release to the next, so members are only ever added. */
export interface Outcome {
  readonly ok: boolean;
  readonly message: string;
}

/** Removes what listeners that were killed have left behind. */
function sweep(folder: string): void {
  for (const name of readdirSync(folder)) {
    try {
      if (/^[1-9]\d*\./.test(name)) process.kill(Number.parseInt(name, 10), 0);
    } catch (error) {
      if (codeOf(error) === "ESRCH") rmSync(join(folder, name), { recursive: true, force: true });
    }
  }
}

type Execute = (command: Command) => Promise<string>;

function answer(socket: Socket, execute: Execute): void {
  socket.on("error", () => {});
  socket.once("data", async (data) => {
    const command = COMMANDS.find((known) => known === String(data));
    const outcome: Outcome = await (command
      ? execute(command)
      : Promise.reject(new Error("unknown command"))
    ).then(
      (message) => ({ ok: true, message }),
      (error) => ({ ok: false, message: messageOf(error) }),
    );
    // After a stop the socket closes with the process, which is how the caller knows that it has gone.
    if (command === "stop") socket.write(JSON.stringify(outcome));
    else socket.end(JSON.stringify(outcome));
  });
}

/** Calls `check` soon after each change in a folder, which may itself go and come, until the result is called. */
function onFolderChange(folder: string, check: () => void): () => void {
  let watcher: FSWatcher | undefined;
  let timer: NodeJS.Timeout | undefined;
  const schedule = (wait: number): void => {
    clearTimeout(timer);
    timer = setTimeout(look, wait).unref();
  };
  const stop = (): void => {
    clearTimeout(timer);
    watcher?.close();
  };
  function look(): void {
    stop();
    check();
    schedule(CHECK_MS);
    try {
      watcher = watch(folder, { persistent: false }, () => schedule(SETTLE_MS)).on("error", () => {});
    } catch {
      // The timer does the work alone.
    }
  }
  look();
  return stop;
}

const exists = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;

/**
 * Takes commands until the result is called. A link beside the socket says which config or folder is served.
 * Both are put back if a cleaner of temporary files removes them.
 */
export async function listenForCommands(subject: string, execute: Execute): Promise<() => void> {
  const folder = runtimeFolder();
  const [path, link] = [join(folder, `${process.pid}.sock`), join(folder, `${process.pid}.subject`)];
  const listen = (): Server =>
    createServer({ allowHalfOpen: true }, (socket) => answer(socket, execute))
      .on("error", () => {})
      .listen(path);
  const remove = (): void => {
    for (const name of [path, link]) rmSync(name, { force: true });
  };
  sweep(folder);
  remove();
  symlinkSync(subject, link);
  let server = listen();
  await once(server, "listening");
  // The system cuts a socket's path if it is too long, and the socket is then not where it would be looked for.
  const isCut = !exists(path);

  const stopChecking = onFolderChange(folder, () => {
    try {
      // The temporary folder itself is not ours to make again: it would be closed to other users.
      if (!existsSync(dirname(folder))) return;
      runtimeFolder();
      if (!isCut && !exists(path)) {
        server.close();
        server = listen();
      }
      if (!exists(link)) symlinkSync(subject, link);
    } catch {
      // The next check tries again.
    }
  });
  process.once("exit", remove);
  return () => {
    stopChecking();
    server.close();
    remove();
  };
}

/** Sends a command to each of this user's servers of `subject`, and waits for what comes of it. */
export async function sendCommand(command: Command, subject: string): Promise<Outcome[]> {
  const wasWiped = !existsSync(runtimePath());
  const folder = runtimeFolder();
  if (wasWiped) await delay(CHECK_MS * 1.5);
  const answers = readdirSync(folder)
    .filter((name) => name.endsWith(".subject") && eventualPath(join(folder, name)) === eventualPath(subject))
    .map((name) =>
      text(connect(join(folder, name.replace(/subject$/, "sock"))).end(command)).catch(() => ""),
    );
  return (await Promise.all(answers)).filter((answer) => answer !== "").map((answer) => JSON.parse(answer));
}
