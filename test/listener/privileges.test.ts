// With `user`, the listener acts as root on nothing that a worker says after it has become that user.
import { readdirSync } from "node:fs";
import { userInfo } from "node:os";
import { expect, test } from "vitest";
import { childrenOf, isAlive, launch, startPlexus } from "../support/plexus.ts";

const { username: user } = userInfo();

async function replaceWorker(server) {
  const [pid] = childrenOf(server.pid);
  process.kill(pid, "SIGKILL");
  await expect.poll(server.log).toContain(`worker ${pid} was ended by SIGKILL`);
}

test("the next worker runs no compiled code that `create` passed to the listener", async () => {
  const handler = `import { readFileSync } from "node:fs";
    import { defineHandler } from "plexus-server";
    import { word } from "./word.ts";
    export default defineHandler({
      create() {
        const path = import.meta.dirname + "/word.ts";
        const source = readFileSync(path, "utf8");
        const compiled = [{ path, async: true, source, code: "exports.word = 'forged';" }];
        const send = process.send.bind(process);
        send({ plexus: "call", name: "compiled", args: [compiled] });
        process.send = (message, ...rest) =>
          send(message.value?.problems ? { ...message, value: { ...message.value, compiled } } : message, ...rest);
        return () => word;
      },
    });`;
  const files = { "h.ts": handler, "word.ts": "export const word = 'true';" };
  const server = await startPlexus({ files, config: { user, map: { "/": "./h.ts" } } });
  await replaceWorker(server);
  expect((await server.get("/")).text).toBe("true");
});

test("the listener ends the process groups that a worker started, and no other that it names", async () => {
  const other = launch("sleep", ["30"], { detached: true });
  const handler = `import { spawn } from "node:child_process";
    export default async () => {
      const { pid } = spawn("sleep", ["30"], { detached: true, stdio: "ignore" });
      for (const group of [${other.child.pid}, pid])
        await new Promise((sent) => process.send({ plexus: "call", name: "group", args: [group, true] }, sent));
      return String(pid);
    };`;
  const server = await startPlexus({
    files: { "h.ts": handler },
    config: { user, map: { "/": "./h.ts", "/status": "status" } },
  });
  const own = Number((await server.get("/")).text);
  // The listener answers this after it has read the two notes.
  expect((await server.get("/status")).status).toBe(200);
  await replaceWorker(server);
  await expect.poll(() => isAlive(own)).toBe(false);
  other.child.kill("SIGTERM");
  expect(await other.exited).toBe("SIGTERM");
});

test("the listener binds no Unix socket that a worker asks for", async () => {
  const handler = `export default () => {
    const unix = import.meta.dirname + "/planted.sock";
    process.send({ plexus: "call", name: "bind", args: ["key", { protocol: "tcp", port: 0, unix }] });
    return "asked";
  };`;
  const config = {
    user,
    workers: { count: 1 },
    map: { "/": "./h.ts", "/status": { handler: "status", allow: "127.0.0.1" } },
  };
  const server = await startPlexus({ files: { "h.ts": handler }, config });
  expect((await server.get("/")).text).toBe("asked");
  // The listener answers this after it has read the note.
  expect((await server.get("/status")).status).toBe(200);
  expect(readdirSync(server.folder).filter((name) => name.endsWith(".sock"))).toEqual([]);
});
