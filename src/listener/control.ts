// `plexus reload`, `upgrade` and `stop` reach a listener through a socket that only its user can open.
import { once } from "node:events";
import { lstatSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { eventualPath } from "../files/lookup.js";
import { codeOf, messageOf } from "../text/errors.js";

export type Command = "reload" | "upgrade" | "stop";

/** Orders and outcomes pass between releases, so members are only ever added. */
interface Order {
  readonly command: Command;
  /** The config file or folder of the server that is meant. */
  readonly subject: string;
}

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

/** Takes orders for the server of `subject`, until the result is called. */
export async function takeOrders(
  subject: string,
  obey: (command: Command) => Promise<string>,
): Promise<() => void> {
  const folder = runtimeFolder();
  const path = join(folder, `${process.pid}.sock`);
  sweep(folder);
  rmSync(path, { force: true });
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    let received = "";
    socket.on("error", () => {}).setEncoding("utf8");
    socket.on("data", (more: string) => {
      received += more;
    });
    socket.on("end", async () => {
      try {
        const order = JSON.parse(received) as Order;
        const meant = eventualPath(order.subject) === eventualPath(subject);
        if (meant)
          socket.write(JSON.stringify({ ok: true, message: await obey(order.command) } satisfies Outcome));
        // After a stop the socket closes with the process, which is how the caller knows that it has gone.
        if (!meant || order.command !== "stop") socket.end();
      } catch (error) {
        socket.end(JSON.stringify({ ok: false, message: messageOf(error) } satisfies Outcome));
      }
    });
  });
  await once(server.listen(path), "listening");
  process.once("exit", () => rmSync(path, { force: true }));
  return () => void server.close();
}

/** Gives an order to each of this user's servers of `subject`, and waits for what comes of it. */
export async function giveOrder(order: Order): Promise<Outcome[]> {
  const folder = runtimeFolder();
  const sockets = readdirSync(folder).filter((name) => name.endsWith(".sock"));
  const answers = sockets.map((name) =>
    text(connect(join(folder, name)).end(JSON.stringify(order))).catch(() => ""),
  );
  return (await Promise.all(answers)).filter((answer) => answer !== "").map((answer) => JSON.parse(answer));
}
