// Debian's PHP-FPM, with a config of the test's own.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { launch } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

/** Runs it until the test ends, on a Unix socket unless `pool` has a `listen`. */
export async function startFpm(pool = {}) {
  const program = readdirSync("/usr/sbin").find((name) => name.startsWith("php-fpm")) ?? "php-fpm";
  const sockets = tree();
  const settings = { listen: join(sockets, "fpm.sock"), pm: "static", "pm.max_children": 2, ...pool };
  const log = join(sockets, "fpm.log");
  const lines = Object.entries(settings).map(([key, value]) => `${key} = ${value}`);
  const config = join(
    tree({ "fpm.conf": `[global]\nerror_log = ${log}\n[www]\n${lines.join("\n")}\n` }),
    "fpm.conf",
  );
  const { output } = launch(`/usr/sbin/${program}`, [
    "--nodaemonize",
    "--allow-to-run-as-root",
    "--fpm-config",
    config,
  ]);
  await expect
    .poll(() => output.stderr + (existsSync(log) ? readFileSync(log, "utf8") : ""))
    .toContain("ready to handle");
  return settings.listen.startsWith("/") ? `unix:${settings.listen}` : settings.listen;
}
