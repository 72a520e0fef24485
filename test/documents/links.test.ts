import { expect, test } from "vitest";
import { plain } from "../handlers/gateways/support.ts";
import { serveSite } from "../support/site.ts";

const statuses = (site, paths) => Promise.all(paths.map(async (path) => (await site.get(path)).status));
const linked = (links: Record<string, string>) =>
  Object.fromEntries(Object.entries(links).map(([name, link]) => [`htdocs/${name}`, { link }]));
const filled = (...names: string[]) => Object.fromEntries(names.map((name) => [`htdocs/${name}`, name]));

test.each([".pnpm", "node_modules/.pnpm", "node_modules/.store", "node_modules/.bun", "node_modules/.deno"])(
  "a link into %s is served with follow, and without it the log says why not",
  async (store) => {
    const files = { ...filled(`${store}/lib/a.js`), ...linked({ lib: `${store}/lib` }) };
    const lax = await serveSite({ files, config: { map: { "/": { symlinks: "follow" } } } });
    expect((await lax.get("/lib/a.js")).text).toBe(`${store}/lib/a.js`);
    expect((await lax.get("/lib/?format=json")).json().total).toBe(1);
    expect(await statuses(lax, [`/${store}/lib/a.js`])).toEqual([404]);
    const strict = await serveSite({ files });
    expect(await statuses(strict, ["/lib/a.js"])).toEqual([404]);
    await expect
      .poll(strict.log)
      .toContain('/lib/a.js is a link into a package store. Set "symlinks: follow" to serve it');
  },
);

test("follow opens no other dot folder, and nothing that is protected in a store", async () => {
  const links = {
    git: ".git/config",
    env: ".env",
    rc: ".pnpm/lib/.npmrc",
    nested: ".git/.pnpm/a",
    file: "sub/.pnpm",
    own: ".store/a",
    store: ".pnpm",
    bak: ".pnpm/lib/a.bak",
    users: ".pnpm/lib/users",
  };
  const inside = [".git/config", ".env", ".git/.pnpm/a", "sub/.pnpm", ".store/a"];
  const files = {
    ...filled(...inside, ".pnpm/lib/.npmrc", ".pnpm/lib/a.bak"),
    "htdocs/.pnpm/lib/users": "",
    ...linked(links),
  };
  const map = {
    "/": { symlinks: "follow", exclude: "*.bak" },
    "/p": { auth: { basic: "htdocs/.pnpm/lib/users" } },
  };
  const site = await serveSite({ files, config: { map } });
  const paths = Object.keys(links).map((name) => `/${name}`);
  expect(await statuses(site, paths)).toEqual(paths.map(() => 404));
  await expect
    .poll(site.log)
    .toContain("/env is a link to a dotfile or into a dot folder, which is never served");
});

test.each([
  ["the site's root", "htdocs/c", {}],
  ["a root of its own", "own", { root: "own" }],
])("`symlinks` is an option of cgi, in %s", async (_, folder, root) => {
  const up = "../".repeat(folder.split("/").length);
  const files = {
    "shared/a.css": "p{}",
    "shared/a.cgi": plain("printf ran"),
    [`${folder}/a.css`]: { link: `${up}shared/a.css` },
    [`${folder}/a.cgi`]: { link: `${up}shared/a.cgi` },
    [`${folder}/source.css`]: { link: `${up}shared/a.cgi` },
  };
  const serve = (options) =>
    serveSite({ files, config: { map: { "/c": { handler: "cgi", assets: "css", ...root, ...options } } } });
  const strict = await serve({});
  expect(await statuses(strict, ["/c/a.css", "/c/a.cgi"])).toEqual([404, 404]);
  await expect.poll(() => strict.log().match(/Set "symlinks: follow"/g)).toHaveLength(2);
  const lax = await serve({ symlinks: "follow" });
  expect([(await lax.get("/c/a.css")).text, (await lax.get("/c/a.cgi")).text]).toEqual(["p{}", "ran"]);
  expect(await statuses(lax, ["/c/source.css"])).toEqual([404]);
});
