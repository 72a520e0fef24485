// What people type out of habit from other servers, and what to say to it.
import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { nearest } from "../text/nearest.js";

const ADDRESS = "Use --address ADDRESS; --address 0.0.0.0 opens the site to the network";
const PROXY = "Use --proxy PREFIX=URL, such as --proxy /api=http://127.0.0.1:3000";
const CERTIFICATE =
  'Use --tls for a self-signed certificate. For your own, set "tls: { cert, key }" in a config';
const CACHING =
  'For caching, set "map: { /: { headers: { Cache-Control: no-cache } } }", or a max-age, in a config';
const COMPRESSION =
  'Text is compressed already, and .gz and .br files are used. "compress: false" in a config stops it';

const CORS = "--cors takes no value: it allows any origin and any header";

/** The flags of http-server, serve, Vite, Python's http.server and nginx. */
const FLAGS: readonly (readonly [string, string])[] = [
  ["--host --hostname --bind --ip --interface", ADDRESS],
  ["-b", `${ADDRESS}. Brotli needs no flag`],
  ["-l --listen", "Use --port PORT and --address ADDRESS"],
  ["-s", "Use --spa for a single-page app, or --quiet for silence"],
  ["--single --history-api-fallback --fallback --entry-file --push-state", "Use --spa"],
  ["-q --silent -L --no-request-logging --logLevel --log-level", "Use --quiet"],
  ["-P --proxy-all --proxy-options --proxy-config", PROXY],
  ["-o --browser", "Use --open"],
  ["-C", `Use --cors to allow any origin. ${CERTIFICATE}`],
  ["-S --ssl --https -K --cert --key --ssl-cert --ssl-key --ssl-pass --tls-cert --tls-key", CERTIFICATE],
  ["--username --user --password --basic-auth", "Use --auth USER:PASSWORD, or --auth USER to be asked"],
  ["-e --ext --extensions --cleanUrls", "Use --clean-urls, which serves /about from about.html"],
  ["--symlinks", "Use --follow-symlinks"],
  ["--directory --dir --root --outDir", "Name the folder alone: plexus DIR"],
  ["-d", 'Name the folder alone: plexus DIR. To turn listings off, set "listing: false" in a config'],
  ["-i --no-listing --index", 'Set "listing" or "index" on a mount in a config'],
  ["-g --gzip --brotli -u --no-compression", COMPRESSION],
  ["--cache --no-cache --no-etag", CACHING],
  [
    "-H --header --headers -r --robots",
    'Set "headers" on a mount in a config, and put robots.txt in the folder',
  ],
  ["--base --base-dir", 'Mount the folder in a config: "map: { /PREFIX: { root: DIR } }"'],
  ["--cgi", 'Mount the scripts in a config: "map: { /cgi-bin: cgi }"'],
  ["--mimetypes", 'Set "types" in a config'],
  ["-t", 'To test a config, run plexus check. For a timeout, set "limits.idleTimeout" in one'],
  ["-U --utc --log-ip", 'The log has addresses already, and "log.format" in a config chooses its form'],
  ["--strictPort --no-port-switching", "Leave it out: Plexus never moves to another port"],
  ["--no-dotfiles", "Leave it out: dotfiles are never served"],
  ["-n --no-clipboard", "Leave it out: Plexus does not touch the clipboard"],
  ["--protocol", "Leave it out: Plexus speaks HTTP/1.0, HTTP/1.1 and, with --tls, HTTP/2"],
  ["-V", "Use --version"],
];

/** Restates the parser's complaint about an unknown flag, without the value, which may be a password. */
export function withCounterpart(complaint: string): string {
  const [whole, flag] = /^error: unknown option '(--[^=']*|-.).*'/.exec(complaint) ?? [];
  if (whole === undefined || flag === undefined) return complaint;
  const said = `error: unknown option '${flag}'`;
  if (flag === "--cors") return `error: ${CORS}\n`;
  const advice = FLAGS.find(([names]) => names.split(" ").includes(flag))?.[1];
  return advice ? `${said}. ${advice}\n` : said + complaint.slice(whole.length);
}

/** To http-server, `-c-1` and `-c3600` are times to cache for. */
export function checkConfigFlag(config: string | undefined): void {
  if (config !== undefined && /^-?\d+$/.test(config) && !existsSync(config))
    throw new Error(`-c names a config file, and there is no "${config}". ${CACHING}`);
}

/** Throws if one of the arguments was meant for the flag before it. It may be a password, so it is not shown. */
export function checkFlagValues(words: readonly string[], argv: readonly string[]): void {
  for (const [index, word] of words.entries()) {
    if (index === 0 && existsSync(word)) continue;
    const place = argv.lastIndexOf(word);
    const [flag, before = ""] = [argv[place - 2], argv[place - 1]];
    if (flag === "--auth" && !before.includes(":"))
      throw new Error(
        `the word after --auth ${before} is not the folder. For a password, write --auth ${before}:PASSWORD`,
      );
    if (flag === "--proxy" && !before.includes("="))
      throw new Error(`--proxy takes one word. Write --proxy ${before}=URL`);
    if (index === 0 || !existsSync(words[0] ?? "") || /^\d+$/.test(word)) continue;
    if (before === "--cors") throw new Error(CORS);
    if (before === "--spa" || before === "--open") throw new Error(`${before} takes no value`);
  }
}

const SERVING = ["serve", "server", "start", "run", "dev", "preview"];
const COMMANDS: Readonly<Record<string, string>> = {
  restart: "reload",
  graceful: "reload",
  quit: "stop",
  kill: "stop",
  test: "check",
  configtest: "check",
  validate: "check",
  new: "init",
  create: "init",
  htpasswd: "passwd",
  version: "--version",
};

function foldersHere(): string[] {
  try {
    const folders = readdirSync(".", { withFileTypes: true }).filter((entry) => entry.isDirectory());
    return folders.map(({ name }) => name).filter((name) => !name.startsWith("."));
  } catch {
    return [];
  }
}

/** What was probably meant by words whose first names no folder. */
function meantBy([word = "", ...rest]: readonly string[], commands: readonly string[]): string | undefined {
  if (SERVING.includes(word)) return rest.join(" ");
  if (/^\d{1,5}$/.test(word)) return ["--port", word, ...rest].join(" ");
  const known = [...foldersHere(), ...commands, "help"];
  const command = Object.hasOwn(COMMANDS, word)
    ? COMMANDS[word]
    : nearest(word, known, word.length > 5 ? 2 : 1);
  return command && [command, ...rest].join(" ");
}

/** Throws if the arguments are not one folder, and it is clear what was meant instead. */
export function checkFolderArguments(words: readonly string[], commands: readonly string[]): void {
  const [word, second] = words;
  if (word === undefined) return;
  if (!existsSync(word)) {
    const meant = meantBy(words, commands);
    if (meant !== undefined)
      throw new Error(`there is no folder or command "${word}". Did you mean "${`plexus ${meant}`.trim()}"?`);
  } else if (statSync(word).isFile()) {
    const meant = /\.ya?ml$/i.test(word) ? `--config ${word}` : dirname(word);
    throw new Error(`${word} is not a folder. Did you mean "plexus ${meant}"?`);
  }
  if (second === undefined) return;
  const advice = /^\d{1,5}$/.test(second)
    ? `Did you mean "plexus ${word} --port ${second}"?`
    : SERVING.includes(word)
      ? `Did you mean "plexus ${second}"?`
      : "Put a name that has spaces in quotes";
  throw new Error(`too many arguments: plexus serves one folder. ${advice}`);
}
