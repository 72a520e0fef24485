import { defineHandler, Reply } from "plexus-server";
import type schema from "./options.js";

export default defineHandler<typeof schema>({
  create({ to, status, keepPath }) {
    const [, path = "", query = "", fragment = ""] = /^([^?#]*)\??([^#]*)(.*)$/s.exec(to) ?? [];
    const fixed = Reply.redirect(to, status);
    return ({ encodedRest, queryString }) => {
      if (!keepPath) return fixed;
      const joined = encodedRest === "" ? path : path.replace(/\/$/, "") + encodedRest;
      const queries = [query, queryString].filter(Boolean).join("&");
      return Reply.redirect(`${joined}${queries && `?${queries}`}${fragment}`, status);
    };
  },
});
