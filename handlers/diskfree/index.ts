import { existsSync, realpathSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { defineHandler, formatSize, type Html, html } from "plexus-server";
import { transientCode } from "../../src/internal.js";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { systemPage } from "../common/system-page.js";
import { type Mount, mountOf, parseMounts } from "./mounts.js";
import type schema from "./options.js";
import { type Usage, usageOf } from "./usage.js";

type FileSystem = Mount & (Usage | { readonly error: string });

const MOST_MOUNTS = 1000;

/** Where there is no /proc, only the root is known. */
async function readMounts(): Promise<Mount[]> {
  const text = await readFile("/proc/self/mounts", "utf8").catch((error) => {
    if (transientCode(error)) throw error;
  });
  return text === undefined ? [{ device: "", path: "/", type: "" }] : parseMounts(text);
}

async function fileSystems(paths: readonly string[]): Promise<FileSystem[]> {
  const all = await readMounts();
  const chosen = new Set(paths.map((path) => mountOf(all, path)));
  // A look at an automount point would mount it.
  const mounts = all.filter((mount) => (paths.length > 0 ? chosen.has(mount) : mount.type !== "autofs"));
  const found: FileSystem[] = [];
  for (const mount of mounts.slice(0, MOST_MOUNTS)) {
    const usage = await usageOf(mount.path);
    if (usage) found.push({ ...mount, ...(usage === "silent" ? { error: "No answer" } : usage) });
  }
  return found.sort((a, b) => (a.path < b.path ? -1 : 1));
}

function row(system: FileSystem): Html {
  const figures =
    "error" in system
      ? html`<td class="bad" colspan="4">${system.error}</td>`
      : html`<td class="number">${formatSize(system.size)}</td>
<td class="number wide">${formatSize(system.used)}</td>
<td class="number">${formatSize(system.available)}</td>
<td class="number"><meter max="100" low="80" high="90" optimum="0" value="${system.percent}" aria-label="Use of ${system.path}"></meter><span>${system.percent}%</span></td>`;
  return html`<tr><td class="name">${system.path}</td><td class="name wide">${system.device}</td>
<td class="wide">${system.type}</td>${figures}</tr>`;
}

export default defineHandler<typeof schema>({
  create(options, context) {
    const paths = options.paths.map((given) => {
      const path = context.resolve(given);
      return existsSync(path) ? realpathSync(path) : context.refuse("paths", `${path} does not exist`);
    });
    takeMountOnly(context);

    return async (request) => {
      allowMethods(request);
      const found = await fileSystems(paths);
      return systemPage(request, {
        title: "Disk space",
        data: { fileSystems: found },
        style: "meter{width:min(16vw,10rem)}meter+span{display:inline-block;width:2.8rem}",
        body: () => html`<table>
<thead><tr><th>Mounted on</th><th class="wide">Device</th><th class="wide">Type</th><th class="number">Size</th>
<th class="number wide">Used</th><th class="number">Free</th><th class="number">Use</th></tr></thead>
<tbody>${found.map(row)}</tbody>
</table>`,
      });
    };
  },
});
