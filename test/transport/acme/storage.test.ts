import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { tree } from "../../support/tree.ts";
import { startAuthority } from "./mock-authority.ts";
import { filled, NAME, pathsIn, rightsIn, showing, startAuto, storedFile } from "./support.ts";

test("the storage has the documented form, and is private", async () => {
  const { storage } = await filled(await startAuthority(), { storage: join(tree(), "var/lib/acme") });
  const stem = basename(storedFile(storage, ".pem"), ".pem");
  expect(stem).toMatch(/^127\.0\.0\.1-[\da-f]{8}$/);
  expect(pathsIn(storage)).toEqual([
    "",
    "v1",
    "v1/accounts",
    `v1/accounts/${stem}.json`,
    "v1/names",
    `v1/names/${NAME}`,
    `v1/names/${NAME}/${stem}.json`,
    `v1/names/${NAME}/${stem}.pem`,
  ]);
  expect(rightsIn(storage)).toEqual(new Set([`${process.getuid()} 700`, `${process.getuid()} 600`]));
  const account = JSON.parse(readFileSync(join(storage, `v1/accounts/${stem}.json`), "utf8"));
  expect(Object.keys(account)).toEqual(["directory", "key", "url"]);
});

test("a storage below the root is not served, listed or searched", async () => {
  const authority = await startAuthority();
  const server = await startAuto(authority, { storage: "htdocs/keys", map: { "/search": "grep" } });
  await expect.poll(showing(server, authority, 0)).toBe(true);
  const file = storedFile(join(server.folder, "htdocs/keys"), ".pem");
  symlinkSync(file, join(server.folder, "htdocs/link.txt"));
  for (const target of ["/keys/", file.split("htdocs")[1], "/link.txt"])
    expect((await server.inside(target)).status).toBe(404);
  expect((await server.inside("/?format=json")).json().entries.map(({ name }) => name)).toEqual(["a.txt"]);
  expect((await server.inside("/search?q=PRIVATE&format=json")).json().results).toEqual([]);
});

test("damaged files are set aside and made anew", async () => {
  const authority = await startAuthority();
  const { storage } = await filled(authority);
  const [certificate, state] = [".pem", ".json"].map((suffix) => storedFile(storage, suffix));
  const damaged = {
    [certificate]: readFileSync(certificate, "utf8").slice(0, 400),
    [state]: '{ "pause": 7 }',
    [join(storage, "v1/accounts", basename(state))]: "",
  };
  for (const [path, text] of Object.entries(damaged)) writeFileSync(path, text);
  const server = await startAuto(authority, { storage });
  await expect.poll(showing(server, authority, 1)).toBe(true);
  for (const [path, text] of Object.entries(damaged)) {
    expect(server.log()).toContain(`${path} is damaged`);
    expect(readFileSync(`${path}.damaged`, "utf8")).toBe(text);
  }
});

test("a storage that cannot be made stops the start, with the cause", async () => {
  const storage = join(tree({ file: "" }), "file/acme");
  await expect(startAuto(await startAuthority(), { storage })).rejects.toThrow(
    `the folder ${storage} cannot be used: not a directory`,
  );
});
