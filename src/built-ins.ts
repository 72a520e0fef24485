// What the package brings along, each loaded only when a config names it. It is handed down to `setup/`.
import type { BuiltIns } from "./setup/find-module.js";

export const BUILT_INS: BuiltIns = {
  api: () => import("plexus-server"),
  handler: {
    cgi: {
      code: () => import("../handlers/cgi/index.js"),
      options: () => import("../handlers/cgi/options.js"),
    },
    command: {
      code: () => import("../handlers/command/index.js"),
      options: () => import("../handlers/command/options.js"),
    },
    dav: {
      code: () => import("../handlers/dav/index.js"),
      options: () => import("../handlers/dav/options.js"),
    },
    diskfree: {
      code: () => import("../handlers/diskfree/index.js"),
      options: () => import("../handlers/diskfree/options.js"),
    },
    fastcgi: {
      code: () => import("../handlers/fastcgi/index.js"),
      options: () => import("../handlers/fastcgi/options.js"),
    },
    form: {
      code: () => import("../handlers/form/index.js"),
      options: () => import("../handlers/form/options.js"),
    },
    grep: {
      code: () => import("../handlers/grep/index.js"),
      options: () => import("../handlers/grep/options.js"),
    },
    health: { code: () => import("../handlers/health.js") },
    imagemap: {
      code: () => import("../handlers/imagemap/index.js"),
      options: () => import("../handlers/imagemap/options.js"),
    },
    issue: {
      code: () => import("../handlers/issue/index.js"),
      options: () => import("../handlers/issue/options.js"),
    },
    metrics: { code: () => import("../handlers/metrics.js") },
    node: {
      code: () => import("../handlers/node/index.js"),
      options: () => import("../handlers/node/options.js"),
    },
    processes: {
      code: () => import("../handlers/processes/index.js"),
      options: () => import("../handlers/processes/options.js"),
    },
    proxy: {
      code: () => import("../handlers/proxy/index.js"),
      options: () => import("../handlers/proxy/options.js"),
    },
    redirect: {
      code: () => import("../handlers/redirect/index.js"),
      options: () => import("../handlers/redirect/options.js"),
    },
    retrieve: {
      code: () => import("../handlers/retrieve/index.js"),
      options: () => import("../handlers/retrieve/options.js"),
    },
    status: { code: () => import("../handlers/status/index.js") },
    time: {
      code: () => import("../handlers/time/index.js"),
      options: () => import("../handlers/time/options.js"),
    },
  },
  translator: {
    markdown: { code: () => import("../translators/markdown.js") },
    setext: { code: () => import("../translators/setext/index.js") },
  },
};
