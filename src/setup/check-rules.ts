// The mistakes in rules: patterns and targets that cannot be read, and loops.
import { type ConfigPath, collecting, type Problem } from "../config/problems.js";
import type { RuleConfig } from "../config/rules.js";
import type { Config, SiteConfig } from "../config/schema.js";
import { HttpError } from "../http/error.js";
import { byHostName, parseTarget } from "../http/target.js";
import { applyRules, compileRule, patternOf, type Rule } from "../site/rules.js";
import { targetTemplate } from "../site/target-template.js";

/** Browsers give up after this many redirects. */
const MOST_REDIRECTS = 20;
/** What stands for a capture in the paths that are tried. A regular expression may take only one kind. */
const SAMPLES = ["x", "1", "x.html"];

type Rules = readonly Rule[];

async function compiled(config: RuleConfig, at: ConfigPath, problems: Problem[]): Promise<Rule | undefined> {
  const pattern = await collecting(problems, [...at, config.regex ? "regex" : "match"], () =>
    patternOf(config),
  );
  const key = config.redirect ? "redirect" : "rewrite";
  return pattern && collecting(problems, [...at, key], () => compileRule(config, pattern));
}

/** Paths that a rule matches or leads to. */
function samplesOf({ config: { match }, pattern: { names }, target }: Rule): string[] {
  const templates = target
    ? [...(match ? [targetTemplate(match.replace(/\*+/g, "*").replaceAll("$", "%24"), names)] : []), target]
    : [];
  return templates.flatMap((template) =>
    SAMPLES.map((sample) =>
      template.expand(
        names.map(() => sample),
        "",
      ),
    ),
  );
}

/** The paths of the loop that a request for `start` falls into, and the rule that closes it. */
function loopFrom(
  start: string,
  first: Rules,
  hosts: ReadonlyMap<string, Rules>,
): { rule: Rule; paths: string[] } | undefined {
  const paths: string[] = [];
  let [rules, next]: [Rules | undefined, string] = [first, start];
  for (;;) {
    const { authority, ...location } = parseTarget(next.replace(/#.*/, "").replace(/^\/\//, "http://"));
    // One that the config does not name, or that has a port, may be another server's.
    if (authority !== undefined) rules = byHostName(hosts, authority.toLowerCase());
    if (!rules) return undefined;
    const { applied, locations, redirect } = applyRules(rules, location);
    const steps = locations.map(
      ({ encodedPath, queryString }) => encodedPath + (queryString && `?${queryString}`),
    );
    const moves = applied.filter(({ target }) => target !== undefined).map(({ rule }) => rule);
    const back = steps.findIndex((step, index) => steps.indexOf(step) < index);
    if (back > 0) return { rule: moves[back - 1] as Rule, paths: steps.slice(0, back + 1) };
    if (!redirect) return undefined;
    if (paths.push(next) > MOST_REDIRECTS)
      return { rule: moves.at(-1) as Rule, paths: [...paths.slice(0, 3), "…"] };
    next = redirect.location;
  }
}

function findLoops(
  sites: ReadonlyMap<string, Rules>,
  places: ReadonlyMap<Rule, ConfigPath>,
  problems: Problem[],
): void {
  const blamed = new Set<Rule>();
  for (const rules of sites.values()) {
    for (const start of rules.flatMap(samplesOf)) {
      try {
        const loop = loopFrom(start, rules, sites);
        if (!loop || blamed.has(loop.rule)) continue;
        blamed.add(loop.rule);
        problems.push({
          at: places.get(loop.rule) ?? [],
          message: `this rule is part of a loop: ${loop.paths.join(" → ")}`,
        });
      } catch (error) {
        // A request that is refused on the way goes round no further.
        if (!(error instanceof HttpError)) throw error;
      }
    }
  }
}

/** Reports each mistake, and takes the rules that cannot be used out of the config. */
export async function checkRules(config: Config, problems: Problem[]): Promise<void> {
  const sites = new Map<string, Rules>();
  const places = new Map<Rule, ConfigPath>();
  for (const [name, site] of [["", config], ...Object.entries(config.hosts)] as [string, SiteConfig][]) {
    const rules: Rule[] = [];
    for (const [index, given] of site.rules.entries()) {
      const at = [...(name ? ["hosts", name] : []), "rules", index];
      const rule = await compiled(given, at, problems);
      if (rule) places.set(rule, at);
      if (rule) rules.push(rule);
    }
    site.rules = rules.map((rule) => rule.config);
    sites.set(name.toLowerCase(), rules);
  }
  findLoops(sites, places, problems);
}
