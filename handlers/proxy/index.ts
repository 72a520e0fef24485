// A reverse proxy to one upstream or a group of them, over HTTP, HTTPS or Unix sockets.
import { defineHandler, encodePath, HttpError, type HttpRequest, Reply } from "plexus-server";
import { asBuiltIn, askedFor, isInternal, listsHtml } from "../../src/internal.js";
import { applyChanges, requestHead, upstreamFields, withheldFields } from "./fields.js";
import { Forwarding } from "./forwarding.js";
import { Group } from "./group.js";
import { watchHealth } from "./health.js";
import { Logins } from "./logins.js";
import type { Member } from "./member.js";
import { checkMethod, mayForward, refuseEcho } from "./methods.js";
import type schema from "./options.js";
import { type MountSettings, Passage } from "./passage.js";
import { fieldChanges, membersOf } from "./settings.js";
import { checkPath } from "./upstream.js";

/** A page that a browser opens at the bare prefix would look for its relative links beside the mount. */
function slashRedirect(request: HttpRequest): Reply | undefined {
  const { method, rest, headers, encodedPath, queryString } = request;
  if (rest !== "" || (method !== "GET" && method !== "HEAD") || !listsHtml(headers)) return undefined;
  const query = queryString && `?${queryString}`;
  // After a rewrite, the browser's address is not this one.
  if (isInternal(request) || askedFor(request) !== encodedPath + query) return undefined;
  return Reply.redirect(`${encodedPath}/${query}`, 301).with({ headers: { vary: "Accept" } });
}

export default defineHandler<typeof schema>({
  bodySize: 100 * 1024 * 1024,
  async create(options, context) {
    const { preserveHost, mergeSlashes, failTimeout, healthPath, healthInterval } = options;
    const changes = fieldChanges(options, context);
    const addsFields = changes.size > 0;
    const isWithheld = withheldFields([...changes.keys()]);
    const fixedHost = changes.get("host");
    changes.delete("host");
    const members = await membersOf(options, context);
    const group = new Group(members, healthPath ? Number.POSITIVE_INFINITY : failTimeout, context.log);
    const logins = new Logins();
    const leadsToFolder = members.every(({ upstream }) => upstream.path?.endsWith("/"));
    const mount: MountSettings = {
      prefix: encodePath(context.mount),
      peers: members.flatMap(({ upstream }) => [upstream, { ...upstream, url: upstream.named }]),
      mergeSlashes,
      hostFor: ({ named }, request) => fixedHost ?? (preserveHost && request ? request.host : named.host),
    };

    asBuiltIn(context).relayFrom(members);
    const closing = new AbortController();
    context.onClose(() => {
      closing.abort();
      logins.close();
      for (const { pool } of members) pool.close();
    });
    if (healthPath) {
      const fields = applyChanges({ connection: "close", "user-agent": "plexus" }, changes);
      const headFor = ({ upstream }: Member): string =>
        requestHead("GET", healthPath, mount.hostFor(upstream), fields);
      watchHealth(group, headFor, healthInterval, closing.signal);
    }

    return (request) => {
      if (addsFields) refuseEcho(request);
      checkMethod(request.method);
      checkPath(request);
      const redirect = leadsToFolder ? slashRedirect(request) : undefined;
      if (redirect) return redirect;
      const fields = applyChanges(upstreamFields(request, isWithheld), changes);
      if (!mayForward(request.method, fields)) {
        if (request.method === "TRACE") throw new HttpError(501, "This server does not answer TRACE itself.");
        return new Reply(null, { status: 204 });
      }
      const forwarding = new Forwarding(request, group, new Passage(request, fields, mount));
      return logins.send(request, fields, forwarding) ?? forwarding.send();
    };
  },
});
