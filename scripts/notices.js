import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The name, version and licence of each package that one of `files` belongs to, and of those that the build inlines. */
export function noticesFor(files) {
  const folders = files.flatMap(
    (file) => /node_modules\/(?:.*\/node_modules\/)?(?:@[^/]+\/)?[^/]+/.exec(file) ?? [],
  );
  const notices = [...new Set([...folders, "node_modules/mime-db", "node_modules/mime-types"])]
    .sort()
    .map((folder) => {
      const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
      const texts = readdirSync(folder, { withFileTypes: true })
        .filter((entry) => entry.isFile() && /^(?:licen[cs]e|notice|copying)/i.test(entry.name))
        .map((entry) => readFileSync(join(folder, entry.name), "utf8").trim());
      return [`${name} ${version} (${license})`, ...texts].join("\n\n");
    });
  return `${["The files in lib/ hold code from these packages.", ...notices].join(`\n\n${"-".repeat(80)}\n\n`)}\n`;
}
