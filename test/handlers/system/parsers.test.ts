import { hostname } from "node:os";
import fc from "fast-check";
import { expect, test } from "vitest";
import { mountOf, parseMounts } from "../../../handlers/diskfree/mounts.ts";
import { expandBanner, parseRelease } from "../../../handlers/issue/banner.ts";
import { asTree } from "../../../handlers/processes/order.ts";
import { parseNames, parseStat, parseStatus } from "../../../handlers/processes/parse.ts";
import { parsePid } from "../../../handlers/processes/signal.ts";
import { percentile } from "../../../handlers/status/summary.ts";

const made = (units) => fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 15 });

test("a process may have any name, and a stat that is cut short gives nothing", () => {
  const rest = "S 7 1 1 0 -1 0 0 0 0 0 150 50 0 0 20 0 1 0 ";
  fc.assert(
    fc.property(made(["(", ")", " ", "\n", "R", "1", "é"]), fc.nat(rest.length - 1), (name, cut) => {
      expect(parseStat(`9 (${name}) ${rest}1234 0\n`)).toEqual({
        name,
        state: "S",
        parent: 7,
        cpuSeconds: 2,
        start: 12.34,
      });
      expect(parseStat(`9 (${name}) ${rest.slice(0, cut)}`)).toBeUndefined();
    }),
  );
});

test("status gives the effective ids and resident memory, whatever the name imitates", () => {
  fc.assert(
    fc.property(made(["Uid:\t0\t0", "\r", "VmRSS:\t9"]), fc.nat(), fc.nat(), (name, uid, size) => {
      const text = `Name:\t${name}\nUid:\t1\t${uid}\t1\t1\nGid:\t2\t3\t2\t2\n`;
      expect(parseStatus(`${text}VmRSS:\t  ${size} kB\n`)).toEqual({ uid, gid: 3, memory: size * 1024 });
      expect(parseStatus(text).memory).toBe(0);
    }),
  );
  expect(parseStatus("")).toBeUndefined();
});

test.each(["0", "-0", "-1", "", " 5", "1e3", "0x10", "4294967295", "4294967296"])("%j is no pid", (text) => {
  expect(() => parsePid([text])).toThrow("pid must be one whole number above zero.");
});

test("the first name for an id wins", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(made(["a", "_", "é"]), fc.nat(5))), (users) => {
      const text = `#old:x:0:\n+::::\n${users.map(([name, id]) => `${name}:x:${id}:0::/:`).join("\n")}`;
      expect(parseNames(text)).toEqual(new Map(users.map(([name, id]) => [id, name]).reverse()));
    }),
  );
});

test("a tree shows each process once, even if parents form a loop", () => {
  const processes = (parents) => parents.map((parent, index) => ({ pid: index + 1, parent }));
  const shape = (parents) => asTree(processes(parents)).map(({ process, depth }) => [process.pid, depth]);
  expect(shape([0, 0, 1, 3, 1])).toEqual([
    [1, 0],
    [3, 1],
    [4, 2],
    [5, 1],
    [2, 0],
  ]);
  fc.assert(
    fc.property(fc.array(fc.nat(9), { maxLength: 9 }), (parents) => {
      expect(
        shape(parents)
          .map(([pid]) => pid)
          .sort(),
      ).toEqual(parents.map((_, index) => index + 1));
    }),
  );
});

test("a mount point may hold any character, and the last mount on it counts", () => {
  fc.assert(
    fc.property(made([" ", "\t", "\n", "\\", "040", "é"]), (name) => {
      const escaped = name.replace(
        /[ \t\n\\]/g,
        (each) => `\\${each.charCodeAt(0).toString(8).padStart(3, "0")}`,
      );
      const mounts = parseMounts(`a / ext4 rw 0 0\nb /${escaped} xfs rw 0 0\nc /${escaped} tmpfs rw 0 0\n`);
      expect(mounts.slice(1)).toEqual([{ device: "c", path: `/${name}`, type: "tmpfs" }]);
      expect([`/${name}/x`, `/${name}x`].map((path) => mountOf(mounts, path).device)).toEqual(["c", "a"]);
    }),
  );
});

test.each([
  ["\\S on \\n \\l\n\n", `Some "OS" on ${hostname()}`],
  ["\\S{ID} \\S{NONE}\\4{eth0}\\\\n \\q", "some \\n \\q"],
  ["\\e[1;32mgreen\x1b[0m \\e{red}red", "green red"],
])("the banner %j", (text, expected) => {
  const system = parseRelease('# comment\nPRETTY_NAME="Some \\"OS\\""\nID=some');
  expect(expandBanner(text, system, new Date())).toBe(expected);
});

test("no banner keeps a terminal's control characters", () => {
  fc.assert(
    fc.property(made(["\\", "e", "S", "{", "}", "[", "m", "\x1b", "\x07"]), (text) => {
      expect(expandBanner(text, parseRelease(text), new Date())).not.toMatch(/[\0-\x08\x1b]/);
    }),
  );
});

test.each([
  [[], 0.5, 0],
  [[50, 49, 1], 0.5, 0.001],
  [[50, 49, 1], 0.99, 0.005],
  [[1, 0, 0, 0, 0, 0, 0, 0, 0, 1], 0.99, null],
])("in buckets %j, share %d lies under %s", (buckets, share, bound) => {
  expect(percentile(buckets, share)).toBe(bound);
});
