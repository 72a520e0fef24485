import { constants, openSync, readFileSync, renameSync, statSync, truncateSync } from "node:fs";
import { Socket } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { rawSocket } from "../support/client.ts";
import { run, startPlexus } from "../support/plexus.ts";
import { tree } from "../support/tree.ts";

const REQUESTS = 1500;
const WHOLE_LINE = /^127\.0\.0\.1 - - \[[^\]]+\] "GET \/\w* HTTP\/1\.1" \d+ \d+ "-" "(?:-|x{8000})"$/;
const files = { "h.js": "export default () => String(process.pid);" };
const map = { "/": "./h.js" };

/** Makes 12 MB of access log. */
async function flood({ port }) {
  const { socket, closed } = await rawSocket(port);
  const head = `GET /flood HTTP/1.1\r\nHost: a\r\nUser-Agent: ${"x".repeat(8000)}\r\n`;
  socket.write(`${`${head}\r\n`.repeat(REQUESTS - 1)}${head}Connection: close\r\n\r\n`);
  await closed;
}

/** A limit on the size of files stands in for a disk that is full. It binds the listener, which writes the logs. */
const limitFiles = ({ pid }, bytes) => run("prlimit", [`--pid=${pid}`, `--fsize=${bytes}:`]);

const linesOf = (text) =>
  text.split("\n").filter((line) => line !== "" && !/^(Plexus is|Only this machine)/.test(line));
const droppedIn = (log) =>
  [...log.matchAll(/dropped (\d+) log lines/g)].reduce((sum, [, n]) => sum + Number(n), 0);

/** Every request of the flood is either a whole line or counted as dropped, and the log goes on. */
async function expectAccounted(server, read) {
  await expect.poll(() => droppedIn(server.log())).toBeGreaterThan(0);
  await server.get("/after");
  await expect.poll(() => read().includes("GET /after ")).toBe(true);
  const lines = linesOf(read());
  expect(lines.filter((line) => !WHOLE_LINE.test(line))).toEqual([]);
  expect(lines.length + droppedIn(server.log())).toBe(REQUESTS + 1);
}

/** The listener has had all of a worker's lines once that worker has gone. */
async function replaceWorker(server) {
  const [pid] = readFileSync(`/proc/${server.pid}/task/${server.pid}/children`, "utf8").split(" ");
  process.kill(Number(pid), "SIGTERM");
  await expect.poll(() => statSync(`/proc/${pid}`, { throwIfNoEntry: false })).toBeUndefined();
}

test("a log whose disk was full resumes by itself, and says how much it dropped", async () => {
  const server = await startPlexus({ files, config: { map, log: { access: "access.log" } } });
  await limitFiles(server, 20_000);
  await flood(server);
  await replaceWorker(server);
  await limitFiles(server, "unlimited");
  await expectAccounted(server, () => readFileSync(join(server.folder, "access.log"), "utf8"));
});

test("a slow reader of standard output is told how much it missed", async () => {
  const server = await startPlexus({ files, config: { map, log: { access: true } } });
  server.child.stdout.pause();
  await flood(server);
  await replaceWorker(server);
  server.child.stdout.resume();
  await expectAccounted(server, server.stdout);
});

test("a worker says how much it dropped while the listener stood still", async () => {
  const server = await startPlexus({ files, config: { map, log: { access: "access.log" } } });
  server.child.kill("SIGSTOP");
  await flood(server).finally(() => server.child.kill("SIGCONT"));
  await replaceWorker(server);
  await expectAccounted(server, () => readFileSync(join(server.folder, "access.log"), "utf8"));
});

test.each([
  ["emptied", (file) => truncateSync(file)],
  [
    "rotated",
    (file, server) => {
      renameSync(file, `${file}.1`);
      server.child.kill("SIGUSR1");
    },
  ],
])("a line that was torn is written whole in a log that is then %s", async (_, free) => {
  const server = await startPlexus({ files, config: { map, log: { access: "access.log" } } });
  const file = join(server.folder, "access.log");
  await limitFiles(server, 30);
  await server.get("/one");
  await expect.poll(server.log).toContain("cannot write the log");
  free(file, server);
  await expect.poll(() => statSync(file, { throwIfNoEntry: false })?.size).toBe(30);
  await limitFiles(server, "unlimited");
  await server.get("/two");
  const targets = () =>
    linesOf(readFileSync(file, "utf8")).map((line) => WHOLE_LINE.test(line) && line.split(" ")[6]);
  await expect.poll(targets).toEqual(["/one", "/two"]);
});

test("a line that an earlier server left torn does not join the next", async () => {
  const config = { map, log: { access: "access.log" } };
  const server = await startPlexus({ files: { ...files, "access.log": "10.0.0.1 - - [" }, config });
  await server.get("/");
  const lines = () => linesOf(readFileSync(join(server.folder, "access.log"), "utf8"));
  await expect.poll(lines).toEqual(["10.0.0.1 - - [", expect.stringMatching(WHOLE_LINE)]);
});

test("a log that is a pipe does not hold up the listener while nobody reads it", async () => {
  const access = join(tree(), "pipe");
  await run("mkfifo", [access]);
  const fd = openSync(access, constants.O_RDWR);
  const server = await startPlexus({ files, config: { map, log: { access } } });
  await flood(server);
  await replaceWorker(server);
  let text = "";
  const reader = new Socket({ fd, writable: false }).setEncoding("utf8").on("data", (more) => {
    text += more;
  });
  onTestFinished(() => void reader.destroy());
  await expectAccounted(server, () => text);
});
