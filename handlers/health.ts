import { defineHandler, html, page, Reply } from "plexus-server";
import { isStopping } from "../src/internal.js";
import { allowMethods, takeMountOnly } from "./common/single-page.js";
import { NO_STORE, wantsJson } from "./common/system-page.js";

function replies(status: number, state: string): { page: Reply; json: Reply } {
  const init = { status, headers: NO_STORE };
  return {
    page: new Reply(page({ title: "Health", body: html`<h1>Health</h1><p>${state}</p>` }), init),
    json: Reply.json({ status: state }, init),
  };
}

export default defineHandler({
  create(_, context) {
    takeMountOnly(context);
    const serving = replies(200, "ok");
    const draining = replies(503, "draining");
    return (request) => {
      allowMethods(request);
      return (isStopping(request) ? draining : serving)[wantsJson(request) ? "json" : "page"];
    };
  },
});
