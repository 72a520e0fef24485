// A process that contends for a lock: node contender.js KIND FILE ROLE [ARGUMENT]
import { once } from "node:events";
import { readFile, rename, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { seize } from "plexus-server";
import { useLocking } from "./locking.js";

const [kind, file, role, argument] = process.argv.slice(2);
await useLocking(kind);

const roles = {
  async hold() {
    const lock = await seize(file, { shared: argument === "shared" });
    console.log("held");
    await once(process.stdin.resume(), "end");
    await lock.release().then(
      () => console.log("released"),
      (error) => console.log(error.code),
    );
  },

  /** Any overlap of two holders loses a count. */
  async count() {
    console.log("ready");
    await once(process.stdin.resume(), "end");
    for (let round = 0; round < Number(argument); round++) {
      await seize(file, async () => {
        const count = Number(await readFile(file, "utf8").catch(() => 0));
        await sleep(1);
        await writeFile(`${file}.new`, String(count + 1));
        await rename(`${file}.new`, file);
      });
    }
  },

  /** With two of these running, there is hardly a moment without a reader. */
  async read() {
    for (;;) {
      await seize(file, { shared: true }, async () => {
        console.log("reading");
        await sleep(100 + Math.random() * 100);
      });
    }
  },
};

await roles[role]();
