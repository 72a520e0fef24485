// LOCK and UNLOCK (RFC 4918 §9.10 and §9.11).
import { randomUUID } from "node:crypto";
import { posix } from "node:path";
import { HttpError, type HttpRequest, Reply } from "plexus-server";
import type { Place } from "../../src/internal.js";
import { syncFolder } from "./disk.js";
import { activeLock } from "./live-properties.js";
import type { WriteLock } from "./lock-table.js";
import { addFile } from "./put.js";
import { depthOf, hrefOf, notFound, placeAt, type Share } from "./share.js";
import { Staged } from "./staging.js";
import { locked, mayUse, Write } from "./write.js";
import { childOf, dav, type Element, readXml, serialize, xmlReply } from "./xml.js";

/** A client refreshes its locks, so this limit only frees those of a client that has died. */
const LONGEST_SECONDS = 3600;
const MOST_LOCKS = 1000;
const LONGEST_OWNER = 1024;

/** RFC 4918 §10.7: the client's first wish, within the limit. */
function expiryOf({ headers }: HttpRequest): number {
  const wish = Number(/^Second-(\d+)/i.exec(headers.timeout ?? "")?.[1] ?? LONGEST_SECONDS);
  return Date.now() + Math.min(Math.max(wish, 1), LONGEST_SECONDS) * 1000;
}

const discovery = (locks: readonly WriteLock[]): string =>
  dav("lockdiscovery", locks.map(activeLock).join(""));

function lockAsked(request: HttpRequest, { real, stats }: Place, body: Element): WriteLock {
  const scope = childOf(body, "lockscope");
  const shared = childOf(scope, "shared") !== undefined;
  if (!(shared || childOf(scope, "exclusive")) || !childOf(childOf(body, "locktype"), "write"))
    throw new HttpError(400, "A lockinfo must ask for a write lock, exclusive or shared.");
  const given = childOf(body, "owner");
  const owner = given ? serialize(given) : "";
  if (owner.length > LONGEST_OWNER)
    throw new HttpError(413, `A lock's owner has more than ${LONGEST_OWNER} characters.`);
  return {
    token: `opaquelocktoken:${randomUUID()}`,
    real,
    deep: depthOf(request, "0", "infinity") === "infinity",
    shared,
    user: request.user,
    expires: expiryOf(request),
    shown: { href: hrefOf(request, stats?.isDirectory() ?? false), owner },
  };
}

async function refresh(request: HttpRequest, write: Write, { real }: Place): Promise<Reply> {
  if (request.headers.if === undefined)
    throw new HttpError(400, "A LOCK needs a lockinfo, or an If header with the lock to refresh.");
  return write.commit(async (locks) => {
    const held = locks.on(real).filter((each) => write.holds(each));
    if (held.length === 0) throw new HttpError(412, "The If header names no lock of yours on this.");
    const renewed = held.map((each) => ({ ...each, expires: expiryOf(request) }));
    locks.drop((each) => held.includes(each));
    locks.add(...renewed);
    return xmlReply("prop", discovery(renewed));
  });
}

export async function lock(request: HttpRequest, share: Share): Promise<Reply> {
  const place = await placeAt(request, share);
  const { real } = place;
  const body = await readXml(request, "lockinfo");
  const write = await Write.begin(request, share, place);
  if (!body) return refresh(request, write, place);
  const asked = lockAsked(request, place, body);
  const staged = new Staged(place);
  const isNew = await write
    .commit(async (locks, stats) => {
      const others = [...locks.on(real), ...(asked.deep ? locks.below(real) : [])];
      if (others.some((other) => !(other.shared && asked.shared))) throw locked();
      if (locks.all.length >= MOST_LOCKS)
        throw new HttpError(507, `There are ${MOST_LOCKS} locks here already.`);
      // RFC 4918 §7.3: to lock a free name is to make an empty file.
      if (!stats) {
        if (request.path.endsWith("/")) throw notFound();
        write.demandEntry(locks, real);
        await staged.write([]);
        await addFile(staged, real);
      }
      locks.add(asked);
      return !stats;
    })
    .finally(() => staged.discard());
  if (isNew) await syncFolder(posix.dirname(real));
  const headers = { "lock-token": `<${asked.token}>` };
  return xmlReply("prop", discovery([asked]), { status: isNew ? 201 : 200, headers });
}

export async function unlock(request: HttpRequest, share: Share): Promise<Reply> {
  // Some versions of Windows leave out the brackets.
  const token = /^<?([^<>]+)>?$/.exec(request.headers["lock-token"] ?? "")?.[1];
  if (!token) throw new HttpError(400, "UNLOCK needs a Lock-Token.");
  const place = await placeAt(request, share);
  const write = await Write.begin(request, share, place);
  await write.commit(async (locks) => {
    const named = locks.on(place.real).find((each) => each.token === token);
    if (!named) throw new HttpError(409, "There is no such lock on this.");
    if (!mayUse(request, named)) throw new HttpError(403, "This lock is another user's.");
    locks.drop((each) => each === named);
  });
  return new Reply(null, { status: 204 });
}
