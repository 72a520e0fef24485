import { relative } from "node:path";
import { defineHandler, type Logger, type MountContext } from "plexus-server";

function describe(context: MountContext) {
  const near = (path: string | undefined) => relative(context.resolve(".."), path ?? "");
  return {
    mount: context.mount,
    root: near(context.root),
    folder: near(context.folder),
    located: near(context.locate("who.ts")),
    authenticated: context.authenticated,
    draining: context.draining.aborted,
    isPublic: ["../htdocs/about.html", "../pages/motd.txt"].map((path) => context.isPublic(context.resolve(path))),
  };
}

export default defineHandler({
  options: { greeting: "Hello", times: 1 },
  bodySize: 8,
  async create({ greeting, times }, context) {
    if (times < 1) context.refuse("times", "must be at least 1");
    const log: Logger = context.log;
    context.hide(context.resolve("../htdocs/guests.txt"));
    context.takeOnly((path, method) => path === "/greet" && method !== "DELETE");
    context.onClose(() => log.info("the greeter has closed"));
    return async (request) => `${`${greeting}, `.repeat(times)}${await request.text()} ${JSON.stringify(describe(context))}`;
  },
});
