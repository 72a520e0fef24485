// A stray character in a rule makes it match nothing, and so leaves open what it was to protect.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { isRecord } from "../text/records.js";
import { resolvePath } from "./paths.js";
import type { ConfigPath, Problem } from "./problems.js";
import { cureFor, escapeOf, findStray, isMisread, nameOf } from "./stray-characters.js";

/** The keys whose values say who or what is kept out. */
const RULES = ["allow", "deny", "exclude", "users", "certificate", "trustProxy"];
const GUARDS = ["auth", ...RULES];
/** Enough for `hosts.NAME.map.PREFIX.auth.users.0`, and a bound on the objects of an embedding program. */
const DEEPEST = 8;

/** A key, or a value that is text. */
interface Text {
  readonly at: ConfigPath;
  readonly text: string;
  readonly isKey: boolean;
}

function* textsIn(value: unknown, at: ConfigPath): Generator<Text> {
  if (typeof value === "string") yield { at, text: value, isKey: false };
  else if (at.length === DEEPEST) return;
  else if (Array.isArray(value))
    for (const [index, item] of value.entries()) yield* textsIn(item, [...at, index]);
  else if (isRecord(value) && Object.getPrototypeOf(value) === Object.prototype) {
    for (const [key, inner] of Object.entries(value)) {
      // An anchor's values are judged where they are used.
      if (at.length === 0 && key.startsWith("x-")) continue;
      yield { at: [...at, key], text: key, isKey: true };
      yield* textsIn(inner, [...at, key]);
    }
  }
}

const member = (value: unknown, key: string | number | undefined): unknown =>
  isRecord(value) ? value[String(key)] : undefined;

/** Whether a mount keeps something from visitors. `cgi` and `fastcgi` hide the scripts where the prefix points. */
function protects(mount: unknown): boolean {
  const handlers = [member(mount, "handler") ?? mount].flat();
  return (
    handlers.includes("cgi") ||
    handlers.includes("fastcgi") ||
    GUARDS.some((key) => member(mount, key) !== undefined)
  );
}

function voidsRule(values: unknown, { at, text, isKey }: Text, base: string): boolean {
  const inHost = at[0] === "hosts";
  if (inHost && at.length === 2) return isKey;
  const site = inHost ? member(member(values, "hosts"), at[1]) : values;
  const [section, prefix, ...inMount] = inHost ? at.slice(2) : at;
  const mount = section === "map" ? member(member(site, "map"), prefix) : undefined;
  /** A file that has this very name shows that the character is meant. */
  const exists = (root: unknown, ...names: string[]): boolean =>
    typeof root === "string" && existsSync(join(resolvePath(base, root), ...names));

  if (isKey && section === "map" && prefix !== undefined && inMount.length === 0)
    return protects(mount) && !exists(member(site, "root"), text);
  if (isKey) return GUARDS.includes(text.replace(/[^A-Za-z]/g, ""));
  const key = section === "map" ? inMount[inMount[0] === "auth" ? 1 : 0] : section;
  if (key !== "exclude") return RULES.includes(String(key));
  return !exists(member(mount, "root"), text) && !exists(member(site, "root"), String(prefix), text);
}

/** How a config file was written. */
interface Writing {
  /** The texts whose odd character is written as an escape, and so is meant. */
  readonly escaped: ReadonlySet<string>;
  readonly isWindows1252: boolean;
}

function flawIn(text: string, writing: Writing | undefined): { fault: string; cure: string } | undefined {
  if (writing?.escaped.has(text)) return undefined;
  if (writing && isMisread(text, writing.isWindows1252))
    return { fault: "the file's encoding garbles this", cure: "Save it as UTF-8" };
  const stray = findStray(text);
  if (!stray) return undefined;
  const otherwise = writing ? `, or write ${escapeOf(stray)} inside double quotes if it is meant` : "";
  return { fault: `this has ${nameOf(stray)}`, cure: cureFor(stray) + otherwise };
}

/** Adds to `problems` what would void a rule, and returns the rest as warnings. */
export function checkCharacters(
  values: unknown,
  base: string,
  problems: Problem[],
  writing?: Writing,
): Problem[] {
  const warnings: Problem[] = [];
  for (const item of textsIn(values, [])) {
    const flaw = flawIn(item.text, writing);
    if (!flaw) continue;
    const voids = voidsRule(values, item, base);
    const message = `${flaw.fault}${voids ? ", so the rule would not match" : ""}. ${flaw.cure}`;
    (voids ? problems : warnings).push({ at: item.at, message });
  }
  return warnings;
}
