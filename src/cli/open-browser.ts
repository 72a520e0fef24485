import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { reasonOf } from "../text/errors.js";
import { printable } from "../text/printable.js";
import { localUrl, webUrls } from "./announce.js";

/** An opener that fails does so at once, whereas a browser may run for days. */
const PATIENCE_MS = 1000;

const OPENERS: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "open",
  win32: "rundll32 url.dll,FileProtocolHandler",
};

/** As other programs read `BROWSER`: commands to try in turn, with the URL for `%s` or at the end. */
function commandsFor(url: string): string[][] {
  const given = process.env.BROWSER?.trim() || (OPENERS[process.platform] ?? "xdg-open");
  if (given === "none") return [];
  return given.split(delimiter).map((command) => {
    const words = existsSync(command) ? [command] : command.trim().split(/\s+/);
    return command.includes("%s") ? words.map((word) => word.split("%s").join(url)) : [...words, url];
  });
}

/** Resolves to why the program failed, if it did. */
async function run([program = "", ...args]: string[]): Promise<string | undefined> {
  try {
    // Detached, so that the Ctrl-C that stops the server leaves the browser open.
    const child = spawn(program, args, { stdio: "ignore", detached: true });
    child.unref();
    const [code, signal] = await once(child, "exit");
    return code === 0 ? undefined : `${program} ended with ${signal ?? `code ${code}`}`;
  } catch (error) {
    return `cannot run ${program}: ${reasonOf(error)}`;
  }
}

function warn(message: string): void {
  console.error(printable(`warning: --open: ${message}`));
}

async function tryEach(url: string): Promise<void> {
  let failure: string | undefined;
  for (const command of commandsFor(url)) {
    failure = await run(command);
    if (failure === undefined) return;
  }
  if (failure) warn(`${failure}. Open ${url} yourself, or set BROWSER`);
}

/** Shows the first of a server's URLs in a browser. A failure is only a warning. */
export async function openBrowser(urls: readonly string[]): Promise<void> {
  const [first] = webUrls(urls);
  if (!first) return warn("a browser cannot open a Unix socket");
  await Promise.race([tryEach(localUrl(first)), delay(PATIENCE_MS)]);
}
