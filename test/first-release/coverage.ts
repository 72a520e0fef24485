// What the site uses, in the terms of a release's own test/docs/surface.ts.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { SITE } from "./copy.ts";

const sources = (pattern: RegExp): string[] =>
  readdirSync(SITE, { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => readFileSync(join(SITE, name), "utf8"));

const objects = (values: unknown[]) => values.flat().filter((value) => typeof value === "object" && value);

/** These keys hold a table whose own keys the site chooses. */
const TABLES = ["hosts", "translators", "map"];
const below = (parents: object[], key: string) =>
  parents.flatMap((parent) => (TABLES.includes(key) ? Object.values(parent[key] ?? {}) : [parent[key]]));

const configs = sources(/\.yaml$/).map((text) => parse(text, { merge: true }));
const mounts = below([...configs, ...below(configs, "hosts")], "map").map((mount) =>
  typeof mount === "string" ? { handler: mount } : mount,
);

type Keys = Record<string, { name: string }[]>;

const missingFrom = (users: object[], owner: string, keys: Keys[string]): string[] =>
  users.length === 0
    ? [owner]
    : keys.filter(({ name }) => !users.some((user) => name in user)).map(({ name }) => `${owner}.${name}`);

/** The keys, built-ins and options that no config has. */
export function unusedKeys(sections: Keys, options: Keys): string[] {
  const inSections = Object.entries(sections).flatMap(([path, keys]) => {
    const [top, ...steps] = path.split(".");
    const users = steps.reduce(
      (parents, key) => objects(below(parents, key)),
      top === "mount" ? mounts : configs,
    );
    return missingFrom(users, path, keys);
  });
  const inHandlers = Object.entries(options).flatMap(([name, keys]) =>
    missingFrom(
      mounts.filter(({ handler = "retrieve" }) => handler === name),
      name,
      keys,
    ),
  );
  return [...inSections, ...inHandlers];
}

/** The exports that no file both imports and goes on to name. */
export function unusedExports(names: string[]): string[] {
  const files = sources(/\.ts$/).map(
    (text) => /import (?:type )?\{([^}]*)\} from "plexus-server";(.*)/s.exec(text) ?? [],
  );
  return names.filter((name) => {
    const word = new RegExp(`\\b${name}\\b`);
    return !files.some(([, imported = "", code = ""]) => word.test(imported) && word.test(code));
  });
}
