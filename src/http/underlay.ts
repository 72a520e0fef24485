// Fields that middleware set before it declined. They lie under those of whatever answers.
import { type Fields, fieldValue, varyWith } from "./fields.js";
import type { Reply } from "./reply.js";

const DESCRIBES_CONTENT = /^(?:etag|last-modified|content-(?!security))/;

/** The later value of a field replaces the earlier, except that cookies and `Vary` add up. */
export function stackFields(earlier: Fields, later: Fields): Fields {
  const fields = { ...earlier, ...later };
  if (earlier["set-cookie"] && later["set-cookie"])
    fields["set-cookie"] = [earlier["set-cookie"], later["set-cookie"]].flat();
  for (const name of fieldValue(earlier, "vary")?.split(",") ?? [])
    fields.vary = varyWith(fields, name.trim());
  return fields;
}

/** No length is taken from `fields`, and an error is not the content that they may describe. */
export function underlaid(reply: Reply, fields: Fields): Reply {
  const applies = ([name]: [string, unknown]): boolean =>
    name !== "content-length" && !(reply.status >= 400 && DESCRIBES_CONTENT.test(name));
  const below = Object.fromEntries(Object.entries(fields).filter(applies));
  return reply.with({ headers: stackFields(below, reply.headers) });
}
