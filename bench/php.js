// A one-line script on PHP-FPM, which shares the client's core as the proxy's upstream does.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { measureRate } from "./rates.js";
import { CLIENT_CORE, demand, scratch, start, write } from "./tools.js";

async function startFpm(socket) {
  const program = readdirSync("/usr/sbin").find((name) => name.startsWith("php-fpm")) ?? "php-fpm";
  demand({ [program]: "php-fpm" });
  const pool = [`listen = ${socket}`, "listen.mode = 0666", "pm = static", "pm.max_children = 4"];
  // Otherwise a script is compiled for each request until it is two seconds old.
  pool.push("php_admin_value[opcache.file_update_protection] = 0");
  const config = write("fpm.conf", `[global]\nerror_log = ${scratch}/fpm.log\n[www]\n${pool.join("\n")}\n`);
  const fpm = start(
    [program, "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", config],
    CLIENT_CORE,
  );
  while (!existsSync(socket)) {
    if (fpm.child.exitCode !== null) throw new Error(`PHP-FPM did not start: ${fpm.errors}`);
    await delay(10);
  }
  return fpm;
}

/** Neither server keeps a connection: with more visitors than children, kept ones would starve the rest. */
async function measurePhp(timing) {
  const socket = join(scratch, "fpm.sock");
  write("php/hello.php", "<?php echo 'Hello, ', $_GET['name'];");
  const fpm = await startFpm(socket);
  const row = {
    work: "One-line script on PHP-FPM",
    peers: ["nginx"],
    root: join(scratch, "php"),
    paths: () => ["/hello.php?name=you"],
    body: "Hello, you",
    config: { map: { "/": { handler: "fastcgi", to: `unix:${socket}` } } },
    location: `location ~ \\.php$ { include /etc/nginx/fastcgi.conf; fastcgi_pass unix:${socket}; }`,
  };
  await measureRate(row, timing);
  await fpm.stop();
}

export const PHP = { php: measurePhp };
