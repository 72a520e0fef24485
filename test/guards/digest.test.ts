import { randomBytes } from "node:crypto";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { parseParameters } from "../../src/guards/credentials.ts";
import { digestAuthenticator } from "../../src/guards/digest.ts";
import { parseHtdigest } from "../../src/guards/htdigest.ts";
import { issueNonce, NONCE_LIFETIME, nonceExpiry } from "../../src/guards/nonce.ts";
import { COUNT_WINDOW, NonceStore } from "../../src/guards/nonce-store.ts";
import { tree } from "../support/tree.js";
import { digest, digestLine, head, nonceIn, SAVED_AS } from "./support.js";

const BOTH = digestLine("ann") + digestLine("ann", "SHA-256");
const secret = randomBytes(32);

function guard(users = BOTH, ledger = new NonceStore()) {
  const file = join(tree({ users }), "users");
  const warnings = [];
  const log = { warn: (message) => warnings.push(message.replace(file, "users")) };
  const claimNonce = async (...claim) => ledger.claim(...claim);
  const authenticate = digestAuthenticator({ file, realm: "staff", log, secret, claimNonce });
  let challenges = [];
  try {
    authenticate(head(undefined));
  } catch (error) {
    challenges = error.headers["www-authenticate"];
  }
  const nonce = nonceIn(challenges);
  async function send(request) {
    try {
      return await authenticate(request);
    } catch (error) {
      return String(error.headers["www-authenticate"]).includes("stale=true") ? "stale" : error.status;
    }
  }
  const ask = (login = {}) => send(head(digest({ nonce, ...login }), login.uri));
  return { authenticate, challenges, nonce, warnings, send, ask };
}

function later(milliseconds) {
  vi.setSystemTime(Date.now() + milliseconds);
  onTestFinished(() => vi.useRealTimers());
}

test.each([
  ["MD5 alone", digestLine("ann"), ["MD5"]],
  ["SHA-256 alone", digestLine("ann", "SHA-256"), ["SHA-256"]],
  ["both", BOTH, ["SHA-256", "MD5"]],
  ["both, and a user with MD5 alone", BOTH + digestLine("bob"), ["MD5"]],
  ["both, and MD5 in another realm", BOTH + digestLine("bob", "MD5", "other"), ["SHA-256", "MD5"]],
])("a file with %s offers what it can check", async (_, users, algorithms) => {
  const { challenges, nonce, ask } = guard(users);
  expect(challenges).toEqual(
    algorithms.map(
      (name) => `Digest realm="staff", qop="auth", algorithm=${name}, nonce="${nonce}", charset=UTF-8`,
    ),
  );
  for (const [index, algorithm] of algorithms.entries())
    expect(await ask({ algorithm, count: index + 1 })).toBe("ann");
});

test.each(Object.entries(SAVED_AS))("a file saved with %s", async (_, save) => {
  const { ask, warnings } = guard(save(`${digestLine("zoë")}# staff\n\n${digestLine("ann")}`));
  expect([await ask({ user: "zoë" }), await ask({ count: 2 }), warnings]).toEqual(["zoë", "ann", []]);
});

test("a wrong realm and a bad line are named at load", () => {
  expect(guard(`${digestLine("ann", "MD5", "Staff")}bob:staff:abc\n`).warnings).toEqual([
    expect.stringMatching(/^users:2: "bob" cannot log in: the line is not user:realm:hash/),
    'users: nobody can log in: no line has the realm "staff". Did you mean realm: "Staff"?',
  ]);
});

test.each([
  ["a comma in the URI", { uri: "/a,b?c=d, e" }, "ann"],
  ["a wrong password", { password: "guess" }, 401],
  ["an unknown user", { user: "eve" }, 401],
  ["another realm", { realm: "other" }, 401],
  ["another method", { method: "POST" }, 401],
  ["an unknown algorithm", { algorithm: "SHA-512" }, 401],
  ["a nonce of another server", { nonce: issueNonce(randomBytes(32)) }, "stale"],
  ["a made-up nonce and a wrong password", { nonce: "x", password: "guess" }, 401],
])("%s", async (_, login, expected) => {
  expect(await guard().ask(login)).toBe(expected);
});

test.each([
  ["no algorithm, which means MD5", "algorithm=MD5, ", "", "ann"],
  ["quoted tokens", "qop=auth", 'QOP = "auth"', "ann"],
  ["an extended name", 'username="ann"', "username*=UTF-8''%61nn", "ann"],
  ["a broken extended name", 'username="ann"', "username*=UTF-8''%ff", 400],
  ["a name twice", "qop=auth", "qop=auth, qop=auth", 400],
  ["no qop", "qop=auth, ", "", 400],
  ["a short count", "nc=00000001", "nc=1", 400],
  ["another URI", 'uri="/"', 'uri="/other"', 400],
  ["an open quote", /"$/, "", 400],
])("credentials with %s", async (_, from, to, expected) => {
  const { send, nonce } = guard();
  expect(await send(head(digest({ nonce }).replace(from, to)))).toBe(expected);
});

test("counts may come out of order, but not twice; a wrong password spends none", async () => {
  const { ask } = guard();
  expect(await ask({ count: 2, password: "guess" })).toBe(401);
  const answers = await Promise.all([3, 1, 2, 1, 3].map((count) => ask({ count })));
  expect(answers).toEqual(["ann", "ann", "ann", "stale", "stale"]);
});

test("a nonce expires", async () => {
  const { ask } = guard();
  later(NONCE_LIFETIME);
  expect(await ask()).toBe("stale");
});

test("one request spends its count once, whatever asks; a second with the same headers is a replay", async () => {
  const ledger = new NonceStore();
  const [outer, inner] = [guard(BOTH, ledger), guard(BOTH, ledger)];
  const request = head(digest({ nonce: outer.nonce }));
  expect(await Promise.all([outer.send(request), inner.send(request)])).toEqual(["ann", "ann"]);
  expect(await guard(digestLine("bob"), ledger).send(request)).toBe(401);
  expect(await outer.send({ ...request })).toBe("stale");
  later(NONCE_LIFETIME);
  expect(inner.authenticate(request)).toBe("ann");
});

describe("properties", () => {
  test("parameters survive quoting", () => {
    const names = fc.stringMatching(/^[a-z*-]{1,8}$/);
    fc.assert(
      fc.property(fc.dictionary(names, fc.string()), fc.constantFrom(",", " , ", ",,\t"), (values, comma) => {
        const pairs = Object.entries(values);
        const text = pairs.map(([name, value]) => `${name}="${value.replace(/["\\]/g, "\\$&")}"`).join(comma);
        expect([...parseParameters(text)]).toEqual(pairs);
      }),
    );
  });

  test("damaged credentials get a 400 or a 401", async () => {
    const { send, nonce } = guard();
    const header = digest({ nonce, password: "guess" });
    await fc.assert(
      fc.asyncProperty(fc.nat(header.length), fc.nat(9), fc.string(), async (at, cut, text) => {
        expect([400, 401]).toContain(await send(head(header.slice(0, at) + text + header.slice(at + cut))));
      }),
    );
  });

  test.each(["a", " ", '"', "\\", ", ", 'a="'])("a long run of %j is refused", (unit) => {
    expect(parseParameters(`a="${unit.repeat(200_000)}=`)).toBeUndefined();
  });

  test("a nonce with any character changed is not ours", () => {
    const nonce = issueNonce(secret);
    fc.assert(
      fc.property(fc.nat(47), fc.constantFrom(..."AQgw09_-+/= "), (at, character) => {
        fc.pre(nonce[at] !== character);
        expect(nonceExpiry([...nonce].with(at, character).join(""), secret)).toBeUndefined();
      }),
    );
  });

  test("whatever else a file holds, a good line counts and no user is invented", () => {
    const junk = fc.array(fc.string({ unit: fc.constantFrom("a", "0", ":", "staff", "#", " ") }));
    fc.assert(
      fc.property(junk, (lines) => {
        const { users } = parseHtdigest([...lines, digestLine("zed")].join("\n"), "staff", () => {});
        expect([...users.keys()]).toEqual(["zed"]);
      }),
    );
  });
});

describe("the ledger", () => {
  const soon = Date.now() + NONCE_LIFETIME;

  test("within its window it takes exactly the unused counts", () => {
    const counts = fc.array(fc.oneof(fc.nat(8), fc.nat(COUNT_WINDOW * 2), fc.constant(2 ** 32 - 1)));
    fc.assert(
      fc.property(counts, (sequence) => {
        const ledger = new NonceStore();
        const isFresh = (count, index) =>
          sequence.slice(0, index).every((earlier) => earlier !== count && earlier - count < COUNT_WINDOW);
        expect(sequence.map((count) => ledger.claim("n", count, soon))).toEqual(sequence.map(isFresh));
      }),
    );
  });

  test("however much it must forget, it takes nothing twice, and still takes a new nonce", () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(fc.nat(20), fc.nat(2)), { size: "medium" }), (claims) => {
        const ledger = new NonceStore(4);
        const taken = claims.filter(([nonce, count]) => ledger.claim(`${nonce}`, count, soon + (nonce >> 1)));
        expect(new Set(taken.map(String)).size).toBe(taken.length);
        expect(ledger.claim("new", 1, soon + 100)).toBe(true);
      }),
    );
  });

  test("it refuses an expired nonce", () => {
    expect(new NonceStore().claim("n", 1, Date.now() - 1)).toBe(false);
  });
});
