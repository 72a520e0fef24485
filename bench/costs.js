// What Plexus alone costs at ten times the size.
import { once } from "node:events";
import { truncateSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { wrk } from "./load.js";
import { startServer } from "./servers.js";
import { childrenOf, figure, median, numbers, printRow, residentOf, scratch, timed, write } from "./tools.js";
import { fillFolder, SEARCHING, search } from "./waits.js";

const SITE = join(scratch, "site");
const workerOf = ({ pid }) => childrenOf(pid)[0];

async function using(setting, work) {
  const server = await startServer("Plexus", { root: SITE, ...setting });
  return work(server).finally(server.stop);
}

async function rate({ url }, options) {
  await wrk(url, { paths: ["/small.html"], seconds: 2, ...options });
  return `${figure((await wrk(url, { paths: ["/small.html"], seconds: 3, ...options })).rate)}/s`;
}

async function medianTime(count, work, pause = 0) {
  const times = [];
  for (const index of numbers(count)) times.push(await delay(pause).then(() => timed(() => work(index))));
  return median(times);
}

async function growth(what, size, measure) {
  for (const count of [size, size * 10]) printRow(`${figure(count)} ${what}`, await measure(count));
}

async function hold({ port }, count, path, onReply) {
  const sockets = [];
  for (const _ of numbers(count)) {
    const socket = connect(port, "127.0.0.1");
    socket.write(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`);
    await once(socket, "data");
    sockets.push(onReply(socket));
  }
  return () => {
    for (const socket of sockets) socket.destroy();
  };
}

/** The most that the worker's resident memory grows by while clients are held. */
async function added(server, holding) {
  const before = residentOf(workerOf(server));
  const release = await holding();
  const samples = [];
  for (const _ of numbers(12)) samples.push(await delay(250).then(() => residentOf(workerOf(server))));
  release();
  return `adds ${figure(Math.max(...samples) - before)} MiB to a worker of ${figure(before)} MiB`;
}

export const COSTS = {
  async files() {
    const count = 100_000;
    const root = fillFolder("files", count, () => "x".repeat(1024));
    const paths = numbers(count).map((index) => `/file-${index}.txt`);
    printRow(
      `${figure(count)} files of 1 KiB in turn, more than the cache holds`,
      await using({ root }, (server) => rate(server, { paths, seconds: 15 })),
    );
  },
  mounts: () =>
    growth("mounts, half of them guarded", 200, (count) => {
      const mountOf = (index) => [
        `/m${index}`,
        index % 2 ? { allow: "127.0.0.1" } : { handler: "redirect", to: "/" },
      ];
      const map = Object.fromEntries(numbers(count).map(mountOf));
      return using(
        { config: { map } },
        async (server) => `${await rate(server)}; starts in ${figure(server.startUp)} ms`,
      );
    }),
  connections: () =>
    growth("busy connections", 200, (connections) => using({}, (server) => rate(server, { connections }))),
  tree: () =>
    growth("files of 10 KB, searched", 1000, (count) => {
      const text = (index) =>
        `${numbers(900)
          .map((word) => `w${(index * 7919 + word * 104_729) % 999_983}`)
          .join(" \n")} mark${index % 50}x`;
      return using({ root: fillFolder(`tree-${count}`, count, text), config: SEARCHING }, async (server) => {
        const first = await timed(() => search(server, "mark49x"));
        return `${figure(await medianTime(5, (index) => search(server, `mark${index}x`), 1100))} ms; the first, ${figure(first)} ms`;
      });
    }),
  idle: () =>
    growth("idle connections", 1000, (count) =>
      using({}, (server) => added(server, () => hold(server, count, "/small.html", (socket) => socket))),
    ),
  async slow() {
    truncateSync(write("site/huge.bin", ""), 1e9);
    const trickle = (socket) =>
      socket.on("data", () => setTimeout(() => socket.resume(), 20) && socket.pause());
    printRow(
      "20 slow clients on a 1 GB file",
      await using({}, (server) => added(server, () => hold(server, 20, "/huge.bin", trickle))),
    );
  },
};
