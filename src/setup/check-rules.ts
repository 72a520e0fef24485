// The mistakes in rules: patterns and targets that cannot be read, and loops.
import { type ConfigPath, collecting, type Problem } from "../config/problems.js";
import type { RuleConfig } from "../config/rules.js";
import type { Config, SiteConfig } from "../config/schema.js";
import { HttpError } from "../http/error.js";
import { asciiHost, byHostName, parseTarget } from "../http/target.js";
import { compileRule, patternOf, type Rule, type Ruling, targetOf } from "../site/rules.js";
import { type TargetTemplate, targetTemplate } from "../site/target-template.js";
import { type Apply, indexRules } from "./rule-index.js";

/** Browsers give up after this many redirects. */
const MOST_REDIRECTS = 20;
/** A sample that has grown this long is in a loop that multiplies it. */
const LONGEST_TARGET = 16 * 1024;
/** What stands for a capture in the paths that are tried. A regular expression may take only one kind. */
const SAMPLES = ["x", "1", "x.html"];

interface Loop {
  /** The one that closes it. */
  readonly rule: Rule;
  readonly paths: string[];
}

async function compiled(config: RuleConfig, at: ConfigPath, problems: Problem[]): Promise<Rule | undefined> {
  const pattern = await collecting(problems, [...at, config.regex ? "regex" : "match"], () =>
    patternOf(config),
  );
  const key = config.redirect ? "redirect" : "rewrite";
  return pattern && collecting(problems, [...at, key], () => compileRule(config, pattern));
}

function samplesOf(template: TargetTemplate | undefined, { pattern: { names } }: Rule): string[] {
  return SAMPLES.flatMap((sample) => template?.expand(Array(names.length).fill(sample), "") ?? []);
}

/** Paths that a rule's `match` matches. */
function matchedBy(rule: Rule): string[] {
  const { config, pattern, target } = rule;
  const template = config.match?.replace(/\*+/g, "*").replace(/[$\\]/g, encodeURIComponent);
  return target && template ? samplesOf(targetTemplate(template, pattern.names), rule) : [];
}

/** Whether a rewrite leads all that it matches to itself. One from `/*` to `/index.html` does so with only one path. */
function goesNowhere(rule: Rule): boolean {
  return String(matchedBy(rule)) === String(samplesOf(rule.target, rule));
}

/** The rewrites of one pass that come back to where they have been. */
function rewriteLoop({ applied, locations }: Ruling): Loop | undefined {
  const steps = locations.map(targetOf);
  const moves = applied.filter(({ target }) => target !== undefined).map(({ rule }) => rule);
  const back = steps.findIndex((step, index) =>
    step === steps[index - 1] ? goesNowhere(moves[index - 1] as Rule) : steps.indexOf(step) < index,
  );
  return back > 0 ? { rule: moves[back - 1] as Rule, paths: steps.slice(0, back + 1) } : undefined;
}

/** The loop that a request for `start` falls into. */
function loopFrom(start: string, first: Apply, hosts: ReadonlyMap<string, Apply>): Loop | undefined {
  const paths: string[] = [];
  let [apply, next]: [Apply | undefined, string] = [first, start];
  for (;;) {
    const { authority, ...location } = parseTarget(next.replace(/#.*/, "").replace(/^\/\//, "http://"));
    // One that the config does not name, or that has a port, may be another server's.
    if (authority !== undefined) apply = byHostName(hosts, authority.toLowerCase());
    if (!apply) return undefined;
    const ruling = apply(location);
    const loop = rewriteLoop(ruling);
    if (loop || !ruling.redirect) return loop;
    if (paths.push(next) > MOST_REDIRECTS || next.length > LONGEST_TARGET)
      return { rule: ruling.applied.at(-1)?.rule as Rule, paths: [...paths.slice(0, 3), "…"] };
    next = ruling.redirect.location;
  }
}

function findLoops(
  sites: ReadonlyMap<string, readonly Rule[]>,
  places: ReadonlyMap<Rule, ConfigPath>,
  problems: Problem[],
): void {
  const hosts = new Map([...sites].map(([name, rules]) => [name, indexRules(rules)]));
  const blamed = new Set<Rule>();
  for (const [name, apply] of hosts) {
    const starts = sites.get(name)?.flatMap((rule) => [...matchedBy(rule), ...samplesOf(rule.target, rule)]);
    for (const start of new Set(starts)) {
      try {
        const loop = loopFrom(start, apply, hosts);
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
  const sites = new Map<string, Rule[]>();
  const places = new Map<Rule, ConfigPath>();
  for (const [name, site] of [["", config], ...Object.entries(config.hosts)] as [string, SiteConfig][]) {
    const rules: Rule[] = [];
    for (const [index, given] of site.rules.entries()) {
      const at = [...(name ? ["hosts", name] : []), "rules", index];
      const rule = await compiled(given, at, problems);
      if (!rule) continue;
      places.set(rule, at);
      rules.push(rule);
    }
    site.rules = rules.map((rule) => rule.config);
    sites.set(asciiHost(name), rules);
  }
  findLoops(sites, places, problems);
}
