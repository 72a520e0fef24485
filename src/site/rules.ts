import type { RuleConfig } from "../config/rules.js";
import { type Overlay, overlayOf } from "../http/overlay.js";
import { encodePath, type NormalPath } from "../http/path.js";
import type { Reply } from "../http/reply.js";
import { parseTarget } from "../http/target.js";
import { globPattern, type PathPattern, regexPattern } from "./path-pattern.js";
import { type TargetTemplate, targetTemplate } from "./target-template.js";

export interface Rule {
  readonly config: RuleConfig;
  readonly pattern: PathPattern;
  /** That of the redirect or the rewrite. */
  readonly target: TargetTemplate | undefined;
  readonly overlay: Overlay | undefined;
}

export interface Location extends NormalPath {
  readonly queryString: string;
}

/** What a site's rules make of one request. */
export interface Ruling {
  /** Each rule that matched, with the target that it gave. */
  readonly applied: { readonly rule: Rule; readonly target: string | undefined }[];
  /** What was asked for, and then what each rewrite made of it. */
  readonly locations: Location[];
  redirect: { readonly location: string; readonly status: number } | undefined;
}

export function patternOf({ match, regex = "" }: RuleConfig): PathPattern {
  return match === undefined ? regexPattern(regex) : globPattern(match);
}

export function compileRule(config: RuleConfig, pattern = patternOf(config)): Rule {
  const { redirect, rewrite, headers } = config;
  const template = redirect ?? rewrite;
  const target = template === undefined ? undefined : targetTemplate(template, pattern.names);
  if (rewrite && (target?.origin || rewrite.includes("#")))
    throw new Error('a rewrite stays on this site, and has no fragment. Use "redirect", or a `proxy` mount');
  // Throws for what no request's target can hold.
  if (rewrite)
    parseTarget(
      target?.expand(
        pattern.names.map(() => "x"),
        "",
      ) ?? "/",
    );
  return { config, pattern, target, overlay: headers && overlayOf(headers) };
}

/** One pass, in order. A redirect ends it, and the rules after a rewrite see the new path. */
export function applyRules(rules: readonly Rule[], { path, encodedPath, queryString }: Location): Ruling {
  let location: Location = { path, encodedPath, queryString };
  const ruling: Ruling = { applied: [], locations: [location], redirect: undefined };
  for (const rule of rules) {
    const captures = rule.pattern.match(location);
    if (!captures) continue;
    const target = rule.target?.expand(captures, location.queryString);
    ruling.applied.push({ rule, target });
    if (target === undefined) continue;
    if (rule.config.redirect) {
      ruling.redirect = { location: target, status: rule.config.status ?? 302 };
      break;
    }
    location = parseTarget(target);
    ruling.locations.push(location);
  }
  return ruling;
}

function withSlash({ path, encodedPath, queryString }: Location): Location {
  return { path: `${path}/`, encodedPath: `${encodedPath}/`, queryString };
}

/** The location as a request target. Backslashes are encoded, since a browser reads `/\x` as the host `x`. */
export function targetOf({ encodedPath, queryString }: Location): string {
  return encodedPath.replaceAll("\\", "%5C") + (queryString && `?${queryString}`);
}

/** Points a folder's add-a-slash redirect at the path that was asked for, if the rules lead that to the same folder. */
export function withSlashAsAsked(rules: readonly Rule[], { locations }: Ruling, reply: Reply): Reply {
  const given = reply.headers.location;
  if (given === undefined) return reply;
  const [asked, folder] = [locations[0], locations.at(-1)].map((each) => each && withSlash(each));
  if (!asked || !folder || asked.path.endsWith("//")) return reply;
  const spellings = [folder, { ...folder, encodedPath: encodePath(folder.path) }].map(targetOf);
  if (!spellings.includes(String(given))) return reply;
  const again = applyRules(rules, asked);
  if (again.redirect || again.locations.at(-1)?.path !== folder.path) return reply;
  return reply.with({ headers: { location: targetOf(asked) } });
}
