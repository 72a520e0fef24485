import { randomUUID } from "node:crypto";
import Negotiator from "negotiator";
import { defineHandler, HttpError, type HttpRequest, html, isSameOrigin, page, Reply } from "plexus-server";
import { codeOf, NO_LOCK, NO_ROOM } from "../common/disk-errors.js";
import type schema from "./options.js";
import { storePath, uploadsPath } from "./places.js";
import { isJsonPost, readPost } from "./read-post.js";
import { recordLine } from "./record.js";
import { Store, storeBusy } from "./store.js";
import { Uploads } from "./uploads.js";

const ALLOW = { allow: "GET, HEAD, OPTIONS, POST" };

const THANKS = new Reply(
  page({
    title: "Thank you",
    body: html`<h1>Thank you</h1>
<p>What you sent has been saved.</p>
<p><a href="/">Go to the front page</a></p>`,
  }),
);

function wantsJson(request: HttpRequest): boolean {
  const types = isJsonPost(request) ? ["application/json", "text/html"] : ["text/html", "application/json"];
  return (
    new Negotiator({ headers: { accept: request.headers.accept } }).mediaType(types) === "application/json"
  );
}

function explained(error: unknown): unknown {
  if (NO_LOCK.includes(codeOf(error))) return storeBusy(error);
  if (!NO_ROOM.includes(codeOf(error))) return error;
  return new HttpError(507, "There is no room to save the form. Please try again later.", { cause: error });
}

export default defineHandler<typeof schema>({
  // More than the default limits on text and files add up to, so that a visitor gets their clearer messages.
  bodySize: 128 * 2 ** 20,
  create(settings, context) {
    const store = new Store(storePath(context, settings.store), context.log);
    const folder = settings.uploads && uploadsPath(context, settings.uploads);
    const thanks = settings.redirect ? Reply.redirect(settings.redirect, 303) : THANKS;
    context.takeOnly((_path, method) => method !== "GET" && method !== "HEAD");
    context.onClose(() => store.idle());

    async function accept(request: HttpRequest): Promise<Reply> {
      const id = randomUUID();
      const uploads = new Uploads(id, { ...settings, uploads: folder });
      try {
        const { fields, files } = await readPost(request, settings, uploads);
        await uploads.commit();
        await store.append(recordLine(id, request, fields, files));
      } catch (error) {
        // After a lost lock the record may be in the store all the same, and then it needs its files.
        if (codeOf(error) !== "ECOMPROMISED") await uploads.discard();
        throw explained(error);
      }
      return wantsJson(request) ? Reply.json({ id }, { status: 201 }) : thanks;
    }

    return (request) => {
      if (request.method === "OPTIONS") return new Reply(null, { status: 204, headers: ALLOW });
      if (request.method !== "POST") throw new HttpError(405, "This form takes POST.", { headers: ALLOW });
      if (!isSameOrigin(request)) throw new HttpError(403, "This form takes no posts from other sites.");
      return accept(request);
    };
  },
});
