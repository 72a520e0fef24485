import { defineHandler, retrieve } from "plexus-server";
import { asBuiltIn, exclusionOf } from "../../src/internal.js";
import type schema from "./options.js";

export default defineHandler<typeof schema>({
  async create({ exclude, ...options }, context) {
    if (options.index.some((name) => name.includes("/"))) context.refuse("index", "takes names, not paths");
    asBuiltIn(context).serveFiles({ ...options, excluded: await exclusionOf(exclude) });
    return retrieve;
  },
});
