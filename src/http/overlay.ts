import { type FieldsInit, fieldValue, varyWith } from "./fields.js";
import type { Reply } from "./reply.js";

/** A change to replies that is made only once for each reply that can be sent again. */
export function memoized(change: (reply: Reply) => Reply): (reply: Reply) => Reply {
  const known = new WeakMap<Reply, Reply>();
  return (reply) => {
    if (!Buffer.isBuffer(reply.body)) return change(reply);
    let changed = known.get(reply);
    if (!changed) {
      changed = change(reply);
      known.set(reply, changed);
    }
    return changed;
  };
}

/** `headers` replace the reply's fields, but for `Vary`: the reply still varies by all that it did. */
export function overlaid(reply: Reply, headers: FieldsInit): Reply {
  const withFields = reply.with({ headers });
  if (!headers.vary) return withFields;
  const own = fieldValue(reply.headers, "vary")?.split(",") ?? [];
  return own.reduce(
    (all, name) => all.with({ headers: { vary: varyWith(all.headers, name.trim()) } }),
    withFields,
  );
}

export type Overlay = (reply: Reply) => Reply;

/** Lays the config's fields over replies. An error is not the content that some describe, nor to be cached as such. */
export function overlayOf(headers: FieldsInit): Overlay {
  const describesContent = /^(?:cache-control|expires|etag|last-modified|content-(?!security))/;
  const forErrors = Object.fromEntries(
    Object.entries(headers).filter(([name]) => !describesContent.test(name)),
  );
  return memoized((reply) => overlaid(reply, reply.status >= 400 ? forErrors : headers));
}
