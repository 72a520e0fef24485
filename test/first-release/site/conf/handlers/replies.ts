import { debug, doGet, type Handler, type Html, HttpError, html, mimeHeader, page, Reply, type ReplyInit } from "plexus-server";

const created: ReplyInit = { status: 201, headers: { "set-cookie": ["a=1", "b=2"], "x-draft": "yes" } };
const heading: Html = html`<h1>${"Fish & chips"}</h1>${html.raw("<hr>")}`;

async function* rows() {
  for (const n of [1, 2]) yield `${n},${n * n}\n`;
}

const routes: Record<string, Handler> = {
  "/html": () => heading,
  "/page": () => page({ title: "Menu", body: heading, head: html`<meta name="cook" content="ann">` }),
  "/json": () => Reply.json({ saved: true }, created).with({ headers: { "x-draft": undefined } }),
  "/redirect": () => Reply.redirect("/about", 303),
  "/rows": () => new Reply(rows(), { headers: { "content-type": "text/csv" }, trailers: () => ({ "x-rows": 2 }) }),
  "/response": () => new Response("web", { status: 202 }),
  "/long": () => "wave ".repeat(400),
  "/longer": () => "wave ".repeat(500),
  "/error": () => {
    throw new HttpError(429, "Slow down.", { headers: { "retry-after": 5 }, cause: "a test" });
  },
  "/other": (request) => doGet(request, request.queryString),
  "/taken": () => Reply.takeOver((socket) => void socket.end(`${mimeHeader(101, undefined, { upgrade: "tide" })}high`)),
};

const replies: Handler = (request) => {
  debug(`asked for ${request.rest}`);
  return routes[request.rest]?.(request);
};

export default replies;
