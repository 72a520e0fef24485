// Installs the dependencies and builds, each only if it is out of date, so a fresh clone needs no other step.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(program, ...args) {
  const { status } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function unlessCurrent(stamp, inputs, work) {
  const hash = createHash("sha256");
  for (const file of inputs) hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  work();
  writeFileSync(stamp, digest);
}

const compiler = "node_modules/typescript/bin/tsc";

unlessCurrent("node_modules/.installed", ["package-lock.json"], () => {
  if (process.env.npm_lifecycle_event === "prepare" && existsSync(compiler)) return;
  // npm hands its own settings down to scripts; these flags undo those that would install elsewhere, or less.
  const here = ["--global=false", "--location=project", "--prefix=.", "--dry-run=false", "--include=dev"];
  run("npm", "ci", "--ignore-scripts", ...here);
});

const sources = JSON.parse(readFileSync("tsconfig.json", "utf8"))
  .include.flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
  .filter((file) => file.endsWith(".ts"));

const scripts = readdirSync("scripts").map((name) => join("scripts", name));

unlessCurrent("dist/.built", ["package-lock.json", "tsconfig.json", ...scripts, ...sources], () => {
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, compiler);
  // The compiler only checks these. The types that users see are those of src/.
  for (const folder of ["conf", "handlers", "translators"])
    rmSync(`dist/${folder}`, { recursive: true, force: true });
  run(process.execPath, "scripts/bundle.js");
});
