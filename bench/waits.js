// Single requests that take long enough to time: search and large listings.
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fetchBody, startServer } from "./servers.js";
import { figure, MANUAL, median, memoryOf, printRow, SERVER_CORE, scratch, timed } from "./tools.js";

const WORDS =
  `Walrus SEMAPHORE coroutine Pickling metaclass ZipApp deprecated Hexadecimal monotonic TURTLE descriptor
  bytecode Lambda sentinel Unicode traceback FROZENSET daemon Iterable fraction mailbox Surrogate`.split(
    /\s+/,
  );

/** Rare words and common ones, and some that end in a prefix. */
const QUERIES =
  `semaphore release, pickle protocol version, file open, the import system, turtle speed, string format,
  sort key func, unicode error handler, socket timeout, list of objects, regular expr, thread lock, class method,
  how to read a file, decimal rounding, async gen, default value, zip archive, exception traceback, time zone,
  return type, command line arg`.split(/,\s+/);

export const SEARCHING = { map: { "/search": "grep" } };

export async function search({ url }, q, match = "phrase") {
  const query = new URLSearchParams({ format: "json", match, q });
  const { results } = JSON.parse(await fetchBody(`${url}/search?${query}`));
  if (results.length === 0) throw new Error(`the search for ${q} found nothing`);
}

export function fillFolder(name, count, content = () => "") {
  const folder = join(scratch, name);
  mkdirSync(folder, { recursive: true });
  for (let index = 0; index < count; index++)
    writeFileSync(join(folder, `file-${index}.txt`), content(index));
  return folder;
}

function printTimes(work, [ours, theirs], [server, peer]) {
  const ratio = median(theirs.map((time, index) => time / ours[index])).toFixed(2);
  printRow(work, "Plexus", `${figure(median(ours))} ms`, "", "", figure(memoryOf(server.pid)));
  printRow(
    "",
    peer.name,
    `${figure(median(theirs))} ms`,
    `**${ratio}×**`,
    "",
    peer.pid ? figure(memoryOf(peer.pid)) : "",
  );
}

/** `rg` cannot ask for all of several words, so it gets the easier job of finding the longest. */
function ripgrep(query) {
  const [word] = query.split(" ").sort((a, b) => b.length - a.length);
  const { status } = spawnSync("taskset", ["-c", SERVER_CORE, "rg", "-j1", "-i", word, MANUAL], {
    stdio: "ignore",
  });
  if (status !== 0) throw new Error(`rg found no ${word}`);
}

async function measureSearch(match, queries, [warm, cold]) {
  const server = await startServer("Plexus", { root: MANUAL, config: SEARCHING });
  const first = await timed(() => search(server, "python", match));
  for (const word of ["list", "module", "class"]) await search(server, word, match);
  ripgrep("python");
  // A visitor's view of the tree is kept for a second, so a pause makes the search look at every file again.
  for (const [work, pause, some] of [
    [warm, 1100, queries.slice(0, 11)],
    ["The same, within a second of another", 0, queries.slice(11)],
  ]) {
    const times = [[], []];
    for (const query of some) {
      await delay(pause);
      times[0].push(await timed(() => search(server, query, match)));
      times[1].push(await timed(() => ripgrep(query)));
    }
    printTimes(work, times, [server, { name: "rg -j1 -i" }]);
  }
  printRow(cold, "Plexus", `${figure(first)} ms`, "", "", "");
  await server.stop();
}

async function measureListing() {
  const root = fillFolder("many", 100_000);
  const servers = [await startServer("Plexus", { root }), await startServer("Caddy", { root })];
  for (const changed of [true, false]) {
    const times = [[], []];
    for (let round = 0; round < 7; round++) {
      if (changed) writeFileSync(join(root, `new-${round}`), "");
      await delay(100);
      for (const [index, { name, url }] of servers.entries()) {
        const list = async () => {
          if (!(await fetchBody(`${url}/?limit=500`)).includes("file-"))
            throw new Error(`${name} gave a wrong listing`);
        };
        times[index].push(await timed(list));
      }
    }
    printTimes(
      changed ? "First page of 100,000 entries, folder just changed" : "The same, folder unchanged",
      times,
      servers,
    );
  }
  for (const server of servers) await server.stop();
}

export const WAITS = {
  search: () =>
    measureSearch("phrase", WORDS, ["Warm search, a new word", "The first search, which reads the tree"]),
  words: () => measureSearch("words", QUERIES, ["Warm search by words, ranked", "The first search by words"]),
  listing: measureListing,
};
