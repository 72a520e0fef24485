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

const POLICY = "content-security-policy";
/** The policy of a document that a visitor may have written: no script, no form, and an origin of its own. */
export const SANDBOX = "sandbox allow-downloads";

/** A browser enforces each policy that it is sent, so the config's can only add to the sandbox. */
function keepingSandbox(reply: Reply, changed: Reply): Reply {
  const policiesOf = ({ headers }: Reply): string[] => [headers[POLICY] ?? []].flat();
  if (!policiesOf(reply).includes(SANDBOX) || policiesOf(changed).includes(SANDBOX)) return changed;
  return changed.with({ headers: { [POLICY]: [...policiesOf(changed), SANDBOX] } });
}

/** `headers` replace the reply's fields, but it keeps its sandbox, and still varies by all that it did. */
export function overlaid(reply: Reply, headers: FieldsInit): Reply {
  const withFields = keepingSandbox(reply, reply.with({ headers }));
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
