// `retrieve` that also takes WebDAV (RFC 4918), classes 1 and 2, and the uploads of its own listings.
import { accessSync, constants } from "node:fs";
import {
  defineHandler,
  HttpError,
  type HttpRequest,
  type MountContext,
  Reply,
  retrieve,
} from "plexus-server";
import { asBuiltIn, hasEncodedSlash, runtimeFolder } from "../../src/internal.js";
import files from "../retrieve/index.js";
import { copy, move } from "./copy-move.js";
import { remove } from "./delete.js";
import { explained } from "./disk.js";
import { isFinderFetch, sendFinderFile } from "./finder.js";
import { lock, unlock } from "./lock.js";
import type schema from "./options.js";
import { ownPagesOnly } from "./origin.js";
import { post } from "./post.js";
import { propfind } from "./propfind.js";
import { proppatch } from "./proppatch.js";
import { mkcol, put } from "./put.js";
import type { Share } from "./share.js";
import { keepSwept } from "./staging.js";

type Method = (request: HttpRequest, share: Share) => Promise<Reply>;

const ADDING: Record<string, Method> = { PROPFIND: propfind, POST: post, PUT: put, MKCOL: mkcol };
const CHANGING: Record<string, Method> = {
  PROPPATCH: proppatch,
  DELETE: remove,
  COPY: copy,
  MOVE: move,
  LOCK: lock,
  UNLOCK: unlock,
};

function checkFolders({ folder, mount, log, refuse }: MountContext): void {
  try {
    runtimeFolder();
  } catch (error) {
    refuse("handler", `there is no place to keep locks: ${(error as Error).message}. Set TMPDIR to one`);
  }
  try {
    accessSync(`${folder}/`, constants.W_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ENOTDIR")
      refuse("root", `there is no folder ${folder} to write to. Make it, or set "root"`);
    // Only a warning, since whoever checks the config need not be the user who serves it.
    log.warn(`uploads to ${mount} will fail: this user cannot write to ${folder}`);
  }
}

export default defineHandler<typeof schema>({
  // Over half an hour of a phone's 4K video.
  bodySize: 16 * 2 ** 30,
  async create({ public: isPublic, addOnly, names, ...options }, context) {
    const settings = { ...options, writing: true as const };
    await files.create(settings, context);
    const { gate, guarded, named, inChild } = await asBuiltIn(context).takeWrites();
    if (!guarded && !isPublic)
      context.refuse("handler", 'anyone could write here. Add "auth" or "allow", or say "public: true"');
    if (!inChild) {
      checkFolders(context);
      context.onClose(keepSwept(context.folder));
    }
    const methods = new Map(Object.entries(addOnly ? ADDING : { ...ADDING, ...CHANGING }));
    const allow = ["OPTIONS", "GET", "HEAD", ...methods.keys()].join(", ");
    const share: Share = { gate, addOnly, allow };
    // Office opens a document for reading only, unless it is told how to save.
    const abilities = new Reply(null, {
      headers: { allow, dav: addOnly ? "1" : "1, 2", "ms-author-via": "DAV" },
    });
    const checkOrigin = ownPagesOnly(names, named, context);

    return (request) => {
      const { method } = request;
      if (method === "GET" || method === "HEAD")
        return isFinderFetch(request) ? sendFinderFile(request, share) : retrieve(request);
      if (method === "OPTIONS") return abilities;
      const answer = methods.get(method);
      if (!answer) {
        const reason =
          method in CHANGING ? "Files can only be added here." : `${method} cannot be used on a file.`;
        throw new HttpError(405, reason, { headers: { allow } });
      }
      if (method !== "PROPFIND") checkOrigin(request);
      if (hasEncodedSlash(request.encodedPath)) throw new HttpError(400, "A name cannot hold a slash.");
      return answer(request, share).catch((error) => {
        throw explained(error);
      });
    };
  },
});
