import { existsSync } from "node:fs";
import { defineHandler, HttpError, type HttpRequest, printable, Reply } from "plexus-server";
import { allowMethods, takeMountOnly } from "../common/single-page.js";
import { choice, linkWith, NO_STORE, systemPage, wantsJson } from "../common/system-page.js";
import type schema from "./options.js";
import { asTree, COLUMNS, sorted } from "./order.js";
import { processList, STYLE, signalForm, type View } from "./render.js";
import { noSuchProcess, parsePid, sendSignal } from "./signal.js";
import { processTable, statOf } from "./table.js";

function viewOf(request: HttpRequest, kill: boolean): View {
  const sort = choice(request, "sort", COLUMNS);
  const order = choice(
    request,
    "order",
    sort === "memory" || sort === "cpu" ? ["desc", "asc"] : ["asc", "desc"],
  );
  return {
    sort,
    descending: order === "desc",
    tree: choice(request, "view", ["table", "tree"]) === "tree",
    kill,
  };
}

function askForSignal(request: HttpRequest): Reply {
  const pid = parsePid(request.query.getAll("pid"));
  const stat = statOf(pid);
  if (!stat) throw noSuchProcess(pid);
  // In another site's frame, a click on this form would pass as the visitor's own.
  const headers = { ...NO_STORE, "content-security-policy": "frame-ancestors 'none'" };
  return new Reply(signalForm(request, pid, stat), { headers });
}

export default defineHandler<typeof schema>({
  bodySize: 1024,
  create({ arguments: withArguments, kill }, context) {
    if (kill && !context.authenticated) {
      context.refuse("kill", `kill: true would let anyone signal a process. Add auth to ${context.mount}`);
    }
    takeMountOnly(context);
    const list = processTable(withArguments);
    const hasProc = existsSync("/proc/self/stat");

    return async (request) => {
      allowMethods(request, kill ? ["GET", "HEAD", "POST"] : ["GET", "HEAD"]);
      if (!hasProc) throw new HttpError(501, "This system has no /proc to read its processes from.");
      const json = wantsJson(request);
      if (request.method === "POST") {
        const sent = await sendSignal(request);
        context.log.info(
          printable(`${request.user} at ${request.address} sent ${sent.signal} to ${sent.pid}`),
        );
        return json ? sent : Reply.redirect(linkWith(request, { pid: undefined }), 303);
      }
      if (kill && !json && request.query.has("pid")) return askForSignal(request);
      const view = viewOf(request, kill);
      const processes = sorted(await list(), view.sort, view.descending);
      const rows = view.tree ? asTree(processes) : processes.map((process) => ({ process, depth: 0 }));
      return systemPage(request, {
        title: "Processes",
        data: { processes: rows.map(({ process }) => process) },
        style: STYLE,
        body: () => processList(request, rows, view),
      });
    };
  },
});
