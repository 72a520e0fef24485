import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { basicAuthenticator, parseBasic } from "../../src/guards/basic.ts";
import { MOST_WAITING_CHECKS } from "../../src/guards/check-password.ts";
import { parseHtpasswd } from "../../src/guards/htpasswd.ts";
import { tree } from "../support/tree.js";
import { basic, digestLine, HASHES, head, outcome, PASSWORD, SAVED_AS } from "./support.js";

function guard(users, realm = "site") {
  const file = join(tree({ users }), "users");
  const warnings = [];
  const log = { warn: (message) => warnings.push(message.replace(file, "users")) };
  const authenticate = basicAuthenticator({ file, realm, log });
  return { file, warnings, authenticate, ask: (header) => outcome(authenticate, head(header)) };
}

/** The hashes that the thread is asked to check from now on. */
function watchThread() {
  const spy = vi.spyOn(Worker.prototype, "postMessage");
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([job]) => job.hash);
}

test.each(Object.entries(HASHES))("%s takes the right password and no other", async (_, hash) => {
  const { ask, warnings } = guard(`# staff\n\nann:${hash}:a comment\n`);
  expect(await ask(basic("ann"))).toBe("ann");
  expect(await ask(basic("ann", PASSWORD, "latin1"))).toBe("ann");
  for (const wrong of ["", "pä", "pa:ss", hash, `${PASSWORD}\0${PASSWORD}`]) {
    expect(await ask(basic("ann", wrong))).toBe(401);
  }
  expect(warnings).toEqual([]);
});

test("SHA-crypt takes a password whose length is a multiple of the digest's", async () => {
  const { ask } = guard("ann:$5$s/7cphfbpvfKBju3$n65YbpTN6105Lp4FdvIeNL.txl/QUExGSiGgWF3I61B");
  expect(await ask(basic("ann", "b".repeat(64)))).toBe("ann");
});

test.each(Object.entries(SAVED_AS))("a file saved with %s", async (_, save) => {
  const { ask, warnings } = guard(save(`zoë:${HASHES.apr1}\nann:${HASHES.sha1}\n`));
  expect([await ask(basic("zoë")), await ask(basic("zoe\u0308")), await ask(basic("ann"))]).toEqual([
    "zoë",
    "zoë",
    "ann",
  ]);
  expect(warnings).toEqual([]);
});

test("the challenge quotes the realm", () => {
  const { authenticate } = guard("", 'a "b" é');
  const headers = { "www-authenticate": 'Basic realm="a \\"b\\" Ã©", charset="UTF-8"' };
  expect(() => authenticate(head(undefined))).toThrow(expect.objectContaining({ status: 401, headers }));
});

test("lines that cannot be checked are named, and never compared as plain text", async () => {
  const lines = [
    "a:secret",
    "b:$argon2id$v=19$x",
    "c:$2y$05$short",
    "stray",
    `a:${HASHES.sha1}`,
    digestLine("d"),
  ];
  const { ask, warnings } = guard(lines.join("\n"));
  const cure = '. Set the password with "plexus passwd"';
  expect(warnings).toEqual([
    `users:1: "a" cannot log in: plain text and DES crypt are not accepted${cure}`,
    `users:2: "b" cannot log in: the scheme $argon2id$ is unknown${cure}`,
    `users:3: "c" cannot log in: the $2y$ hash is damaged, or too costly to check${cure}`,
    "users:4: this line is ignored: it does not start with a name and a colon",
    'users:5: this line is ignored: "a" is already on line 1',
    `users:6: "d" cannot log in: the line is for Digest, not Basic${cure}`,
  ]);
  expect([await ask(basic("a", "secret")), await ask(basic("a"))]).toEqual([401, 401]);
});

test("fifty requests cost one check, and a change of the file empties the cache", async () => {
  const { ask, authenticate, file } = guard(`ann:${HASHES.bcrypt}\n`);
  const checked = watchThread();
  expect(await Promise.all(Array.from({ length: 50 }, () => ask(basic("ann"))))).toEqual(
    Array(50).fill("ann"),
  );
  expect(authenticate(head(basic("ann")))).toBe("ann");
  expect(checked()).toEqual([HASHES.bcrypt]);
  writeFileSync(file, `bob:${HASHES.bcrypt}\n`);
  expect([await ask(basic("ann")), await ask(basic("bob"))]).toEqual([401, "bob"]);
});

test("an unknown user costs a real check, and another's password does not let them in", async () => {
  const { ask } = guard(`ann:${HASHES.bcrypt}\n`);
  const checked = watchThread();
  expect([await ask(basic("eve")), await ask(basic("eve"))]).toEqual([401, 401]);
  expect(checked()).toEqual([HASHES.bcrypt]);
});

test("past the queue's bound comes a 503, while those already in stay in", async () => {
  const { ask } = guard(`ann:${HASHES.sha1}\n`);
  await ask(basic("ann"));
  const guesses = Array.from({ length: MOST_WAITING_CHECKS + 1 }, (_, index) =>
    ask(basic("ann", `${index}`)),
  );
  expect(await ask(basic("ann"))).toBe("ann");
  expect(await Promise.all(guesses)).toEqual([...Array(MOST_WAITING_CHECKS).fill(401), 503]);
});

test("a file that cannot be read refuses everyone until it is back", async () => {
  const { ask, file } = guard(`ann:${HASHES.sha1}\n`);
  expect(await ask(basic("ann"))).toBe("ann");
  rmSync(file);
  expect(await ask(basic("ann"))).toBe(500);
  expect(() => basicAuthenticator({ file, realm: "site", log: console })).toThrow(
    `cannot read the password file ${file}: no such file or directory. Make it with "plexus passwd"`,
  );
  writeFileSync(file, `ann:${HASHES.sha1}\n`);
  expect(await ask(basic("ann"))).toBe("ann");
});

test.each([
  ["the scheme in any case", basic("ann").replace("Basic", "bASIC "), "ann"],
  ["another scheme", "Bearer abc", 401],
  ["no credentials", "Basic", 401],
  ["bad base64", `${basic("ann")}!`, 401],
  ["no colon", `Basic ${btoa("ann")}`, 401],
  ["a long password", basic("ann", "x".repeat(2000)), 401],
  ["a huge header", basic("ann", "x".repeat(20_000)), 400],
])("%s", async (_, header, expected) => {
  expect(await guard(`ann:${HASHES.sha1}\n`).ask(header)).toBe(expected);
});

test("any name and password survive the encoding", () => {
  const text = fc.string({ unit: "grapheme", maxLength: 20 });
  fc.assert(
    fc.property(text, text, (name, password) => {
      const user = name.replaceAll(":", "").normalize();
      expect(parseBasic(basic(user, password).slice(6))).toEqual({ user, password });
    }),
  );
});

test("whatever else a file holds, a good line counts and no user is invented", () => {
  const junk = fc.array(fc.string({ unit: fc.constantFrom(..."ab:$#{}5 \t") }));
  fc.assert(
    fc.property(junk, junk, (before, after) => {
      const users = parseHtpasswd([...before, `zed:${HASHES.apr1}`, ...after].join("\n"), () => {});
      expect([...users]).toEqual([["zed", { scheme: "md5-crypt", hash: HASHES.apr1 }]]);
    }),
  );
});

test("a file without users is reported, and lets nobody in", async () => {
  const { ask, warnings } = guard("# staff\n");
  expect([await ask(basic("ann")), warnings]).toEqual([
    401,
    ["users: nobody can log in: the file has no users"],
  ]);
});
