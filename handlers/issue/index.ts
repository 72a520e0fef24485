import { existsSync } from "node:fs";
import { decodeText, defineHandler, fileCache, html } from "plexus-server";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { systemPage } from "../common/system-page.js";
import { expandBanner, parseRelease } from "./banner.js";
import type schema from "./options.js";

const SYSTEM_BANNER = "/etc/issue";
const RELEASE_FILES = ["/etc/os-release", "/usr/lib/os-release"];
/** For a system that has no banner, as many containers do not. */
const PLAIN_BANNER = "\\S \\n";

export default defineHandler<typeof schema>({
  create({ file }, context) {
    const path = context.resolve(file);
    const read = fileCache((bytes) => decodeText(bytes), { fileSize: 64 * 1024 });
    const banner = (): string => (path === SYSTEM_BANNER && !existsSync(path) ? PLAIN_BANNER : read(path));
    try {
      banner();
    } catch (error) {
      context.refuse("file", `cannot read the banner: ${(error as Error).message}`);
    }
    takeMountOnly(context);

    return (request) => {
      allowMethods(request);
      const releaseFile = RELEASE_FILES.find((each) => existsSync(each));
      const issue = expandBanner(banner(), parseRelease(releaseFile ? read(releaseFile) : ""), new Date());
      return systemPage(request, {
        title: "System banner",
        data: { issue },
        body: () => html`<pre>\n${issue}</pre>`,
      });
    };
  },
});
