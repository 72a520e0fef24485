import { chmodSync, chownSync, lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { compareSync } from "bcryptjs";
import { expect, test } from "vitest";
import { runPlexus } from "../support/plexus.js";
import { tree } from "../support/tree.js";
import { digestLine, HASHES, PASSWORD } from "./support.js";

function folderWith(files = {}) {
  const cwd = tree(files);
  return {
    cwd,
    file: join(cwd, "users"),
    text: () => readFileSync(join(cwd, "users"), "utf8"),
    passwd: (args, input = `${PASSWORD}\n`) => runPlexus(["passwd", "users", ...args], { cwd, input }),
  };
}

test.each([PASSWORD, `${PASSWORD}\r\n`, `\ufeff${PASSWORD}\n${PASSWORD}\n`])(
  "makes a private file from %j",
  async (input) => {
    const { passwd, text, file, cwd } = folderWith();
    expect((await passwd(["ann"], input)).code).toBe(0);
    expect(text()).toMatch(/^ann:\$2y\$10\$.{53}\n$/);
    expect(compareSync(PASSWORD, text().slice(4, -1))).toBe(true);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(readdirSync(cwd)).toEqual(["users"]);
  },
);

test("a change keeps other lines, comments, the mode, the owner and a link", async () => {
  const real = `# staff\n\nann:${HASHES.apr1}:sales\nanna:${HASHES.sha1}\nann:old\n#ann:older`;
  const { passwd, text, file } = folderWith({ real, users: { link: "real" } });
  chmodSync(file, 0o664);
  if (process.getuid() === 0) chownSync(file, 1234, 5678);
  const { mode, uid, gid } = statSync(file);
  await passwd(["ann"]);
  expect(text().replace(/\$2y\$.{56}/, "NEW")).toBe(
    `# staff\n\nann:NEW:sales\nanna:${HASHES.sha1}\n#ann:older\n`,
  );
  expect(statSync(file)).toMatchObject({ mode, uid, gid });
  expect(lstatSync(file).isSymbolicLink()).toBe(true);
});

test("--digest writes both algorithms, and --delete takes one realm or all", async () => {
  const other = digestLine("ann", "MD5", "other");
  const { passwd, text } = folderWith({ users: digestLine("ann", "MD5", "staff", "old") + other });
  await passwd(["ann", "--digest", "staff"]);
  expect(text()).toBe(digestLine("ann") + digestLine("ann", "SHA-256") + other);
  await passwd(["ann", "--digest", "staff", "--delete"], "");
  expect(text()).toBe(other);
  await passwd(["ann", "--delete"], "");
  expect(text()).toBe("");
});

test("commands that run at once all count", async () => {
  const { passwd, text } = folderWith();
  const users = ["a", "b", "c", "d", "e"];
  await Promise.all(users.map((user) => passwd([user, "--digest", "staff"])));
  expect(text().match(/^\w/gm).sort()).toEqual(users.flatMap((user) => [user, user]));
});

test.each([
  [["a:b"], "x", "a user name cannot hold a colon or a control character"],
  [["#a"], "x", "a user name cannot start with # or a space, or end with a space"],
  [["ann"], "\n", "the password is empty"],
  [["ann"], "x\ny\n", "standard input has lines that differ; give the password alone"],
  [["ann"], "ä".repeat(37), "bcrypt reads only 72 bytes of a password; choose a shorter one"],
  [["ann"], "x", "cannot change users: it is a Digest file; add --digest REALM"],
  [["bob", "--delete"], "", 'cannot change users: it has no user "bob"'],
])("%j with %j is refused", async (args, input, message) => {
  const { passwd, text } = folderWith({ users: digestLine("ann") });
  expect(await passwd(args, input)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(text()).toBe(digestLine("ann"));
});
