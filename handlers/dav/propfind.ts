// PROPFIND (RFC 4918 §9.1). It shows what a listing would.
import { posix } from "node:path";
import { encodePath, HttpError, type HttpRequest, type Reply } from "plexus-server";
import { findExactly, type Member, membersOf, typeByName } from "../../src/internal.js";
import { propertiesOf } from "./dead-properties.js";
import { statOf } from "./disk.js";
import { findFinderFile, isFinderFile } from "./finder.js";
import { isProtected, LIVE_NAMES, liveProperty, type Resource } from "./live-properties.js";
import { LockTable } from "./lock-table.js";
import { multistatus, propstat, response } from "./multistatus.js";
import { depthOf, hrefOf, notListed, type Share } from "./share.js";
import { STORE } from "./store.js";
import {
  childOf,
  dav,
  type Element,
  elementsIn,
  emptyElement,
  keyOf,
  type Name,
  readXml,
  xmlReply,
} from "./xml.js";

const MOST_NAMES = 256;

interface Query {
  /** Whether every property is wanted with its value (`allprop`), or by name alone (`propname`). */
  readonly all: "values" | "names" | undefined;
  readonly named: readonly Name[];
}

function queryOf(body: Element | undefined): Query {
  if (childOf(body, "propname")) return { all: "names", named: [] };
  const isAll = !body || childOf(body, "allprop");
  if (!isAll && !childOf(body, "prop"))
    throw new HttpError(400, "A propfind needs prop, allprop or propname.");
  const named = elementsIn(childOf(body, isAll ? "include" : "prop"));
  if (named.length > MOST_NAMES)
    throw new HttpError(413, `A propfind may name ${MOST_NAMES} properties at most.`);
  return { all: isAll ? "values" : undefined, named };
}

/** `mayHaveDead` spares a look at the disk for each file of a folder that has no store. */
async function describe(resource: Resource, { all, named }: Query, mayHaveDead: boolean): Promise<string> {
  const dead = mayHaveDead && (all || !named.every(isProtected)) ? await propertiesOf(resource) : [];
  const values = new Map(dead.map((property) => [keyOf(property), property.xml]));
  const names = new Map(
    [...(all ? [...LIVE_NAMES, ...dead] : []), ...named].map((name) => [keyOf(name), name]),
  );
  const found: string[] = [];
  const missing: string[] = [];
  for (const [key, name] of names) {
    const xml = values.get(key) ?? (await liveProperty(resource, name));
    if (xml !== undefined) found.push(all === "names" ? emptyElement(name) : xml);
    else if (named.includes(name)) missing.push(emptyElement(name));
  }
  if (missing.length === 0) return propstat(200, found);
  return (found.length > 0 ? propstat(200, found) : "") + propstat(404, missing);
}

export async function propfind(request: HttpRequest, share: Share): Promise<Reply> {
  const { path } = request;
  const depth = depthOf(request, "0", "1", "infinity");
  const query = queryOf(await readXml(request, "propfind"));
  const found = isFinderFile(path) ? undefined : await findExactly(request, path);
  const { real, stats } = found ?? (await findFinderFile(request, share));
  const href = hrefOf(request, stats.isDirectory());
  const locks = share.addOnly ? undefined : await new LockTable(share.gate.domainOf(request, real)).read();
  const responseFor = async (url: string, member: Member, mayHaveDead: boolean): Promise<string> => {
    const resource = { ...member, type: typeByName(request, member.name), locks: locks?.on(member.real) };
    return response(url, await describe(resource, query, mayHaveDead));
  };
  const own = await responseFor(href, { name: posix.basename(path), real, stats }, true);
  if (depth === "0" || !found?.stats.isDirectory()) return xmlReply("multistatus", own, { status: 207 });
  if (depth === "infinity") return xmlReply("error", dav("propfind-finite-depth"), { status: 403 });
  if (!found.tree.options.listing) throw notListed();

  const members = await membersOf(request, path.replace(/\/?$/, "/"), found);
  const hasStore = (await statOf(posix.join(real, STORE))) !== undefined;
  async function* responses(): AsyncGenerator<string> {
    yield own;
    for await (const member of members) {
      const isFolder = member.stats.isDirectory();
      const mayHaveDead = hasStore || isFolder || posix.dirname(member.real) !== real;
      yield await responseFor(href + encodePath(member.name) + (isFolder ? "/" : ""), member, mayHaveDead);
    }
  }
  return multistatus(responses());
}
