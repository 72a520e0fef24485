// Keys that people expect, from other servers or from elsewhere in this config, and the right form of each.

type Forms = readonly (readonly [keys: string, advice: string])[];

const PROXY = "{ handler: proxy, to: URL }";
const REDIRECT = "{ handler: redirect, to: URL }";

const AT_TOP: Forms = [
  ["port ports", "Write listen: PORT"],
  [
    "host address bind ip",
    "Write listen: ADDRESS:PORT. For a site under a name, use hosts: { NAME: { root: DIR } }",
  ],
  ["hostname domain servername servers vhosts sites", "Write hosts: { NAME: { root: DIR } }"],
  ["tls ssl https cert key sslcertificate", "Write listen: { port: 443, tls: { cert: FILE, key: FILE } }"],
  ["dir directory folder public static docroot documentroot", "Write root: DIR"],
  ["routes locations location mounts handlers paths", "Write map: { /PREFIX: HANDLER }"],
  ["proxy proxypass upstream", `Write map: { /PREFIX: ${PROXY} }`],
  ["redirect redirects", `Write map: { /PREFIX: ${REDIRECT} }`],
  ["gzip brotli", "Write compress: true, which is the default"],
  ["accesslog errorlog", "Write log: { access: FILE, error: FILE }"],
  ["bodysize clientmaxbodysize", "Write limits: { bodySize: SIZE }"],
  ["spa", "Write map: { /: { fallback: index.html } }"],
];

/** Those of a mount or of `retrieve`, which people also write for a whole site. */
const OF_MOUNTS =
  "auth headers cors rateLimit handler index listing fallback cleanUrls exclude symlinks searchBox zip";

const IN_MOUNT: Forms = [
  ["proxy proxypass reverseproxy upstream target", `Write ${PROXY}`],
  ["redirect return", `Write ${REDIRECT}`],
  ["to", `Write ${PROXY} or ${REDIRECT}`],
  ["alias dir directory folder static", "Write root: DIR"],
  ["autoindex browse", "Write listing: true or listing: false"],
  ["spa tryfiles", "Write fallback: index.html for a single-page app, or cleanUrls: true"],
  ["basic authbasic password htpasswd", "Write auth: { basic: FILE }"],
  ["cache expires maxage cachecontrol", "Write headers: { Cache-Control: max-age=SECONDS }"],
  ["clientmaxbodysize", "Write bodySize: SIZE"],
];

const fold = (key: string): string => key.toLowerCase().replace(/[-_]/g, "");

const lookUp = (forms: Forms, key: string): string | undefined =>
  forms.find(([keys]) => keys.split(" ").includes(fold(key)))?.[1];

/** Advice for an unknown key. The keys that are `valid` in its place tell what kind of place that is. */
export function rightFormOf(key: string, valid: readonly string[]): string | undefined {
  if (valid.includes("map")) {
    const ofMount = OF_MOUNTS.split(" ").find((name) => fold(name) === fold(key));
    if (ofMount) return `It belongs to a mount: write map: { /: { ${ofMount}: ... } }`;
    if (key.startsWith("/")) return 'A prefix belongs under "map:", indented';
    if (valid.includes("listen")) return lookUp(AT_TOP, key);
    return ["port", "listen"].includes(key)
      ? 'Hosts share the ports of "listen" at the top level'
      : undefined;
  }
  if (key.startsWith("/") && valid.includes("handler"))
    return 'Mounts do not nest: write the whole prefix directly under "map:"';
  // `listing` marks the options of `retrieve`, which is what a mount with no `handler` gets.
  return valid.includes("listing") && valid.includes("handler") ? lookUp(IN_MOUNT, key) : undefined;
}
