import { asciiHost } from "../http/target.js";
import { isRecord } from "../text/records.js";
import type { Listen } from "./listen.js";
import { expectOnDisk, resolvePath } from "./paths.js";
import type { ConfigPath, Problem } from "./problems.js";
import { wellFormedRules } from "./rules.js";
import { type Config, configSchema, type SiteConfig } from "./schema.js";
import { validate, valueAt } from "./validate.js";

/** Where an empty value is more likely a mistake than a way to leave the key out, and the mistake would expose something. */
export const NEVER_EMPTY = ["root", "allow", "deny", "netFilter", "user"];

/** Leaves out keys with an empty value, such as a section that is all comments, and the `x-` keys that hold anchors. */
function givenKeys(values: Record<string, unknown>): Record<string, unknown> {
  const given = Object.entries(values).filter(([key, value]) => value !== null || NEVER_EMPTY.includes(key));
  return Object.fromEntries(given.filter(([key]) => !key.startsWith("x-")));
}

/** Checks everything but the mounts, and makes every path absolute. */
export function resolveConfig(
  values: unknown,
  origin: Pick<Config, "base" | "file">,
  problems: Problem[],
): Config {
  const settings = validate(configSchema, isRecord(values) ? givenKeys(values) : values, [], problems);
  const config: Config = { ...settings, base: origin.base, file: origin.file, debug: false };
  const absolute = (path: string): string => resolvePath(origin.base, path);
  const existing = (kind: "folder" | "file", path: string, ...at: ConfigPath): string => {
    expectOnDisk(kind, absolute(path), at, problems);
    return absolute(path);
  };
  const resolveTls = ({ tls }: Pick<Listen, "tls">): void => {
    if (typeof tls !== "object") return;
    tls.cert = absolute(tls.cert);
    tls.key = absolute(tls.key);
    tls.clientCa &&= absolute(tls.clientCa);
  };
  const resolveSite = (site: SiteConfig, ...at: ConfigPath): void => {
    site.root &&= existing("folder", site.root, ...at, "root");
    for (const [status, file] of Object.entries(site.errorPages)) {
      site.errorPages[status] = existing("file", file, ...at, "errorPages", status);
    }
    resolveTls(site);
    // `validate` drops a whole list for one bad item, and the other rules have yet to be checked.
    const rules = valueAt(values, [...at, "rules"]);
    if (Array.isArray(rules) && site.rules.length === 0) site.rules = wellFormedRules(rules);
  };

  resolveSite(config);
  const spellings = new Map<string, string>();
  for (const [name, site] of Object.entries(config.hosts)) {
    resolveSite(site, "hosts", name);
    const twin = spellings.get(asciiHost(name));
    if (twin && /\P{ASCII}/u.test(twin + name))
      problems.push({ at: ["hosts", name], message: `this is another spelling of ${twin}` });
    spellings.set(asciiHost(name), name);
  }
  for (const [index, listen] of config.listen.entries()) {
    listen.unix &&= absolute(listen.unix);
    resolveTls(listen);
    if (listen.proxyProtocol && !config.trustProxy?.length) {
      problems.push({
        at: ["listen", index, "proxyProtocol"],
        message: 'list the balancer\'s addresses in "trustProxy", since no others may send a PROXY header',
      });
    }
    if (listen.redirect && listen.tls) {
      problems.push({
        at: ["listen", index, "redirect"],
        message: "this listener has tls, so it would redirect to itself",
      });
    }
  }
  config.handlerPath = config.handlerPath.map((folder, index) =>
    existing("folder", folder, "handlerPath", index),
  );
  config.acme.ca &&= absolute(config.acme.ca);
  config.acme.storage &&= absolute(config.acme.storage);
  config.pidFile &&= absolute(config.pidFile);
  config.log.error &&= absolute(config.log.error);
  if (typeof config.log.access === "string") config.log.access = absolute(config.log.access);
  config.log.format ??= config.log.access === true && process.stdout.isTTY ? "pretty" : "combined";
  return config;
}
