import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { serveSite } from "../../support/site.ts";

export const DAV = { handler: "dav", public: true };

/** Gives a server the methods that these tests use. `root` is the folder that it writes to. */
export function client(site, root = join(site.folder, "htdocs")) {
  const send = (method: string, path: string, headers = {}, body?: unknown) =>
    site.get(path, { method, headers, body });
  const status = async (...args: Parameters<typeof send>) => (await send(...args)).status;
  return {
    ...site,
    root,
    send,
    status,
    put: (path: string, body: unknown = "new", headers = {}) => status("PUT", path, headers, body),
    copy: (from: string, destination: string, headers = {}) =>
      status("COPY", from, { destination, ...headers }),
    move: (from: string, destination: string, headers = {}) =>
      status("MOVE", from, { destination, ...headers }),
    async lock(path: string, headers = {}, scope = "exclusive") {
      const body = `<lockinfo xmlns="DAV:"><lockscope><${scope}/></lockscope><locktype><write/></locktype></lockinfo>`;
      const reply = await send("LOCK", path, headers, body);
      return { ...reply, token: reply.headers["lock-token"] };
    },
    set: (path: string, xml: string, headers = {}) =>
      send(
        "PROPPATCH",
        path,
        headers,
        `<D:propertyupdate xmlns:D="DAV:"><D:set><D:prop>${xml}</D:prop></D:set></D:propertyupdate>`,
      ),
    props: async (path: string, depth = "0") => (await send("PROPFIND", path, { depth })).text,
    /** Posts files as a browser's form does. */
    async post(path: string, files: Record<string, string>, headers = {}) {
      const form = new FormData();
      for (const [name, content] of Object.entries(files)) form.append("file", new Blob([content]), name);
      const encoded = new Response(form);
      const type = { "content-type": encoded.headers.get("content-type") };
      return send("POST", path, { ...type, ...headers }, Buffer.from(await encoded.arrayBuffer()));
    },
    read: (name: string) => readFileSync(join(root, name), "utf8"),
    /** All that lies in the folder, dotfiles included. */
    all: () => readdirSync(root, { recursive: true }).sort(),
  };
}

/** `htdocs` with `files`, as a public `dav` mount on `/` unless `config` has another. */
export async function serveShare(files = {}, { beside = {}, map = {}, ...config } = {}) {
  const inRoot = Object.entries(files).map(([name, content]) => [`htdocs/${name}`, content]);
  const all = { ...Object.fromEntries(inRoot), ...beside };
  return client(await serveSite({ files: all, config: { ...config, map: { "/": DAV, ...map } } }));
}

export const hrefsIn = (xml: string) =>
  [...xml.matchAll(/<D:response><D:href>(.*?)</g)].map(([, href]) => href).sort();

/** The status of each of these, by its name. */
export async function statuses(names: string[], ask: (name: string) => Promise<number>) {
  const seen = {};
  for (const name of names) seen[name] = await ask(name);
  return seen;
}

export const each = (names: string[], status: number) =>
  Object.fromEntries(names.map((name) => [name, status]));
