// PROPPATCH (RFC 4918 §9.2). All of its changes are made, or none.
import { utimes } from "node:fs/promises";
import { HttpError, type HttpRequest, type Reply } from "plexus-server";
import { ignoring } from "../common/disk-errors.js";
import { type Property, propertiesOf, saveProperties } from "./dead-properties.js";
import { disk } from "./disk.js";
import { isProtected } from "./live-properties.js";
import { propstat, response } from "./multistatus.js";
import { existingPlace, hrefOf, notFound, type Share } from "./share.js";
import { Staged } from "./staging.js";
import { Write } from "./write.js";
import {
  childOf,
  type Element,
  elementsIn,
  emptyElement,
  isDav,
  keyOf,
  readXml,
  serialize,
  xmlReply,
} from "./xml.js";

/** The characters of all the properties of one file or folder. */
const MOST_STORED = 64 * 1024;
/** With this, Windows gives a copy the date of its original. It is set on the file, and not stored. */
const WINDOWS_DATE = "Win32LastModifiedTime urn:schemas-microsoft-com:";

interface Change {
  readonly element: Element;
  readonly sets: boolean;
}

function changesIn(body: Element | undefined): Change[] {
  const changes = elementsIn(body)
    .filter((step) => isDav(step, "set") || isDav(step, "remove"))
    .flatMap((step) =>
      elementsIn(childOf(step, "prop")).map((element) => ({ element, sets: isDav(step, "set") })),
    );
  if (changes.length === 0) throw new HttpError(400, "A propertyupdate must set or remove a property.");
  return changes;
}

function applied(before: readonly Property[], changes: readonly Change[]): Property[] {
  const all = new Map(before.map((property) => [keyOf(property), property]));
  for (const { element, sets } of changes) {
    const { uri, local } = element;
    if (sets) all.set(keyOf(element), { uri, local, xml: serialize(element) });
    else all.delete(keyOf(element));
  }
  all.delete(WINDOWS_DATE);
  return [...all.values()];
}

async function setDate(real: string, changes: readonly Change[]): Promise<void> {
  const given = changes.findLast(({ element, sets }) => sets && keyOf(element) === WINDOWS_DATE);
  const date = new Date(String(given?.element.children[0]));
  // Only a file's owner may set its date. That is no reason to fail, since Windows would then undo its whole copy.
  if (date.getTime() > 0) await disk(real, (path) => utimes(path, new Date(), date)).catch(ignoring("EPERM"));
}

/** The outcome for each property. If `failing` picks any, the others fail with it. */
function outcomes(changes: readonly Change[], status = 200, failing = (_: Change): boolean => true): string {
  const names = (some: readonly Change[]): string[] => [
    ...new Set(some.map(({ element }) => emptyElement(element))),
  ];
  const own = names(changes.filter(failing));
  const others = names(changes).filter((name) => !own.includes(name));
  const error = status === 403 ? "cannot-modify-protected-property" : undefined;
  return propstat(status, own, error) + (others.length > 0 ? propstat(424, others) : "");
}

export async function proppatch(request: HttpRequest, share: Share): Promise<Reply> {
  const place = await existingPlace(request, share);
  const { real } = place;
  const changes = changesIn(await readXml(request, "propertyupdate"));
  const write = await Write.begin(request, share, place);
  const staged = place.stats?.isDirectory() ? Staged.inside(place) : new Staged(place);
  const isRefused = ({ element }: Change): boolean => isProtected(element);
  const content = await write
    .commit(async (locks, stats) => {
      if (!stats) throw notFound();
      write.demand(locks, real);
      if (changes.some(isRefused)) return outcomes(changes, 403, isRefused);
      const properties = applied(await propertiesOf({ real, stats }), changes);
      if (properties.reduce((sum, { xml }) => sum + xml.length, 0) > MOST_STORED)
        return outcomes(changes, 507, ({ sets }) => sets);
      await saveProperties({ real, stats }, properties, staged);
      await setDate(real, changes);
      return outcomes(changes);
    })
    .finally(() => staged.discard());
  const href = hrefOf(request, place.stats?.isDirectory() ?? false);
  return xmlReply("multistatus", response(href, content), { status: 207 });
}
