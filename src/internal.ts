// The server's own state, for the few built-in handlers that need it. The package does not export this.

import type { Fields } from "./http/fields.js";
import { escapeRawBytes } from "./http/path.js";
import type { HttpRequest } from "./http/request.js";
import { parseTarget } from "./http/target.js";
import type { BuiltInContext } from "./setup/context.js";
import type { Exclusion } from "./site/exclusion.js";
import type { MountContext } from "./site/handler.js";
import type { ConnectionInfo } from "./site/link.js";
import { runtimeOf } from "./site/runtime-of.js";
import { asServerRequest } from "./site/server-request.js";
import type { Totals } from "./site/totals.js";

export { passGate, type Target } from "./documents/gate.js";
export { isListed } from "./documents/is-listed.js";
export { findExactly, type Member, membersOf, typeByName } from "./documents/members.js";
export { usualPath } from "./documents/usual-path.js";
export { copyTag } from "./documents/validators.js";
export { walkWithin } from "./documents/walk.js";
export type { Place, WriteGate } from "./documents/write-gate.js";
export { trimBlanks } from "./http/blanks.js";
export { failedPrecondition } from "./http/conditions.js";
export { isFieldValue, isToken, listMembers } from "./http/fields.js";
export { listsHtml } from "./http/negotiation.js";
export { displayName, hasEncodedSlash, isWithin, nameFromBytes, onDisk } from "./http/path.js";
export { hostName, parseTarget } from "./http/target.js";
export { WorkQueue } from "./http/work-queue.js";
export { onDrain } from "./routines/on-drain.js";
export { isFastify, isHttpServer, isKoa } from "./setup/node-apps.js";
export type { FileTree } from "./site/file-tree.js";
export { keepFields } from "./site/kept-fields.js";
export type { ResolvedFile } from "./site/resolved-file.js";
export { LATENCY_BOUNDS, type MountTotals, type Totals, type WorkerTotals } from "./site/totals.js";
export { entryFile } from "./system/entries.js";
export { askDisk, withDisk } from "./system/files/disk.js";
export { isDiskFailure } from "./system/files/disk-errors.js";
export { type Miss, missOf } from "./system/files/lookup.js";
export { remoteAt, remoteOn } from "./system/files/mount-table.js";
export { openNameless } from "./system/files/nameless.js";
export type { Article, Heading } from "./system/files/translator.js";
export { Pacer } from "./system/pacer.js";
export {
  assignSocket,
  BareStream,
  demandAssignSocket,
  hasBareStreams,
  markUpgrade,
  setRawHeaders,
  surviveWriteErrors,
} from "./system/process/node-internals.js";
export { runtimeFolder } from "./system/process/runtime-folder.js";
export { transientCode } from "./text/errors.js";
export { sortRange } from "./text/order.js";
export type { BuiltInContext };

export async function exclusionOf(patterns: readonly string[]): Promise<Exclusion | undefined> {
  return patterns.length > 0 ? new (await import("./site/exclusion.js")).Exclusion(patterns) : undefined;
}

/** Every context that the server makes has these members. */
export const asBuiltIn = (context: MountContext): BuiltInContext => context as BuiltInContext;

export function serverTotals(request: HttpRequest): Promise<Totals> {
  return runtimeOf(request).shared.totals();
}

/** Whether the whole server is going away. A reload does not count. */
export function isStopping(request: HttpRequest): boolean {
  return runtimeOf(request).stopping;
}

export type { ConnectionInfo };

/** The same object for every request of one connection. */
export const connectionOf = (request: HttpRequest): ConnectionInfo => asServerRequest(request).link;

/** Sends a 1xx, such as 103, ahead of the reply. The fields must be valid already. */
export function sendInterim(request: HttpRequest, status: number, fields: Fields): void {
  asServerRequest(request).interim?.sendInterim(status, fields);
}

/** What `relayFrom` declares of a whole mount, for one reply: its preconditions and ranges have been judged already. */
export function markRelayed(request: HttpRequest): void {
  asServerRequest(request).relayed = true;
}

/** Whether `doGet` or `rewrite` made this request. */
export const isInternal = (request: HttpRequest): boolean => asServerRequest(request).parent !== undefined;

/** Whether the visitor left, or time ran out. Unlike `signal`, asking costs nothing. */
export function wasCutShort(request: HttpRequest): boolean {
  const { parent, outcome } = asServerRequest(request);
  return parent ? wasCutShort(parent) : outcome !== "completed";
}

export function isFromTrustedProxy(request: HttpRequest): boolean {
  const { app, link } = asServerRequest(request);
  return app.trustsProxy?.(link.remoteAddress) ?? false;
}

/** The path and the query that the visitor asked for, encoded, whatever rules have made of them. */
export function askedFor({ target }: HttpRequest): string {
  const { encodedPath, queryString } = parseTarget(escapeRawBytes(target));
  return encodedPath + (queryString && `?${queryString}`);
}
