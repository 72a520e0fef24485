// `plexus reload`, `upgrade` and `stop` reach a listener through a socket that only its user can open.
import { once } from "node:events";
import { lstatSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { eventualPath } from "../system/files/lookup.js";
import { codeOf, messageOf } from "../text/errors.js";

const COMMANDS = ["reload", "upgrade", "stop"] as const;

export type Command = (typeof COMMANDS)[number];

/** This passes from one release to the next, so members are only ever added. */
export interface Outcome {
  readonly ok: boolean;
  readonly message: string;
}

/** This user's private folder for sockets and compiled handlers. Throws if anyone else could have made it. */
export function runtimeFolder(): string {
  const uid = process.getuid?.() ?? 0;
  const folder = join(tmpdir(), `plexus-${uid}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = lstatSync(folder);
  if (stats.isDirectory() && stats.uid === uid && (stats.mode & 0o077) === 0) return folder;
  throw new Error(`${folder} is not a private folder of this user`);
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

/** Takes orders until the result is called. A link beside the socket says which config or folder is served. */
export async function listenForCommands(
  subject: string,
  execute: (command: Command) => Promise<string>,
): Promise<() => void> {
  const folder = runtimeFolder();
  const [path, link] = [join(folder, `${process.pid}.sock`), join(folder, `${process.pid}.subject`)];
  const remove = (): void => {
    for (const name of [path, link]) rmSync(name, { force: true });
  };
  sweep(folder);
  remove();
  symlinkSync(subject, link);
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => {});
    socket.once("data", async (data) => {
      const command = COMMANDS.find((known) => known === String(data));
      const outcome: Outcome = await (command
        ? execute(command)
        : Promise.reject(new Error("unknown order"))
      ).then(
        (message) => ({ ok: true, message }),
        (error) => ({ ok: false, message: messageOf(error) }),
      );
      // After a stop the socket closes with the process, which is how the caller knows that it has gone.
      if (command === "stop") socket.write(JSON.stringify(outcome));
      else socket.end(JSON.stringify(outcome));
    });
  });
  await once(server.listen(path), "listening");
  process.once("exit", remove);
  return () => {
    server.close();
    remove();
  };
}

/** Gives an order to each of this user's servers of `subject`, and waits for what comes of it. */
export async function sendCommand(command: Command, subject: string): Promise<Outcome[]> {
  const folder = runtimeFolder();
  const answers = readdirSync(folder)
    .filter((name) => name.endsWith(".subject") && eventualPath(join(folder, name)) === eventualPath(subject))
    .map((name) =>
      text(connect(join(folder, name.replace(/subject$/, "sock"))).end(command)).catch(() => ""),
    );
  return (await Promise.all(answers)).filter((answer) => answer !== "").map((answer) => JSON.parse(answer));
}
