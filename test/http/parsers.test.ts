import fc from "fast-check";
import { expect, test } from "vitest";
import { accessTest } from "../../src/http/addresses.ts";
import { failedPrecondition } from "../../src/http/conditions.ts";
import { fmtDate, parseDate } from "../../src/http/dates.ts";
import { HttpError } from "../../src/http/error.ts";
import { acceptedCodings, listsHtml, prefersJson } from "../../src/http/negotiation.ts";
import { encodePath, foldName, nameBytes, nameFromBytes, normalisePath } from "../../src/http/path.ts";
import { MOST_RANGES, parseRanges } from "../../src/http/ranges.ts";
import { parseTarget } from "../../src/http/target.ts";
import { decodeText } from "../../src/text/decode.ts";
import { compareNaturally } from "../../src/text/order.ts";
import { printable } from "../../src/text/printable.ts";
import { parseDuration, parseSize } from "../../src/text/units.ts";
import { serverName } from "../../src/transport/tls/client-hello.ts";
import { run } from "../support/plexus.ts";

const holds = (...args) => fc.assert(fc.property(...args));
const madeOf = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((chosen) => chosen.join(""));

test("a normal path has no dot segment, doubled slash or NUL, and is its own normal form", () => {
  holds(madeOf("/", "/", ".", "..", "%2e", "%2F", "%25", "%00", "%", "a", "\xe9", "%C3%A9", "\\"), (rest) => {
    let normal: { path: string; encodedPath: string };
    try {
      normal = normalisePath(`/${rest}`);
    } catch (error) {
      return void expect(error).toMatchObject({ status: 400 });
    }
    expect(normal.path).not.toMatch(/\/\.\.?(\/|$)|\/\/|\0/);
    expect(normalisePath(normal.encodedPath)).toEqual(normal);
  });
});

test("any name on disk survives the trip through its link", () => {
  holds(fc.uint8Array({ min: 1 }), (given) => {
    const bytes = Buffer.from([97, ...given.filter((byte) => byte !== 47)]);
    expect(nameBytes(normalisePath(encodePath(`/${nameFromBytes(bytes)}`)).path.slice(1))).toEqual(bytes);
  });
});

test("a folded name is the same in every case and Unicode form", () => {
  holds(madeOf("a", "É", "ß", "ẞ", "Σ", "ς", "K", "ſ", "İ", "한", "."), (name) => {
    const forms = [name.toUpperCase(), name.toLowerCase(), name.normalize("NFD"), name.normalize("NFC")];
    expect(new Set(forms.map(foldName))).toEqual(new Set([foldName(name)]));
  });
});

test.each([
  ["/a?b?c", { path: "/a", queryString: "b?c" }],
  ["HTTP://h:1?q", { path: "/", queryString: "q", authority: "h:1" }],
])("the target %s", (target, expected) => {
  expect(parseTarget(target)).toMatchObject(expected);
});

test("ranges cover exactly the bytes asked for, each once", () => {
  const spec = fc.tuple(fc.option(fc.nat(60)), fc.nat(60), fc.boolean());
  holds(fc.array(spec, { minLength: 1 }), fc.integer({ min: 1, max: 50 }), (specs, size) => {
    const wanted = new Set();
    const written = specs.map(([first, count, open]) => {
      const [start, end] = first === null ? [size - count, size] : [first, open ? size : first + count + 1];
      for (let at = Math.max(start, 0); at < Math.min(end, size); at++) wanted.add(at);
      return first === null ? `-${count}` : `${first}-${open ? "" : first + count}`;
    });
    const sent = parseRanges(`bytes=${written.join(", ")}`, size).flatMap(({ start, end }) =>
      Array.from({ length: end - start }, (_, index) => start + index),
    );
    expect(sent.sort()).toEqual([...wanted].sort());
  });
  expect(parseRanges(`bytes=${"0-0,".repeat(MOST_RANGES + 1)}`, 9)).toBeUndefined();
});

test("dates are read in all three forms, and in no other", () => {
  holds(fc.nat(2 ** 31 - 1), (seconds) => void expect(parseDate(fmtDate(seconds))).toBe(seconds));
  const forms = [
    "Sun, 06 Nov 1994 08:49:37 GMT",
    "Sunday, 06-Nov-94 08:49:37 GMT",
    "Sun Nov  6 08:49:37 1994",
  ];
  expect(forms.map(parseDate)).toEqual([784111777, 784111777, 784111777]);
  for (const text of [
    "1994",
    "Sun, 31 Nov 1994 08:49:37 GMT",
    "Sun, 06 Nov 1994 24:00:00 GMT",
    "Sun, 06 Xyz 1994 08:49:37 GMT",
  ]) {
    expect(parseDate(text)).toBeUndefined();
  }
});

test("a tag is found wherever it stands in a list, commas and all", () => {
  const tag = madeOf("a", ",", "W/", "*").map((text) => `"${text}"`);
  holds(fc.array(tag), tag, (tags, etag) => {
    expect(failedPrecondition({ "if-none-match": tags.join(", ") }, { etag })).toBe(
      tags.includes(etag) ? 304 : undefined,
    );
  });
});

test("negotiation", () => {
  const fields = [undefined, "gzip, deflate, br", "br;q=0.1, gzip", "*", "gzip;q=0.5, identity", "GZIP"];
  expect(fields.map(acceptedCodings)).toEqual([
    [],
    ["br", "gzip"],
    ["gzip", "br"],
    ["br", "gzip"],
    [],
    ["gzip"],
  ]);
  const accepts = [
    "*/*",
    "text/html;q=0",
    "application/json, text/html;q=0.5",
    "text/html, application/json",
  ];
  expect(accepts.map((accept) => [listsHtml({ accept }), prefersJson({ accept })])).toEqual([
    [false, false],
    [false, false],
    [true, true],
    [true, false],
  ]);
});

test.each([
  [
    { allow: ["10.0.0.0/8"], deny: ["10.1.0.0/16"] },
    ["10.0.0.1", "::ffff:10.2.0.1"],
    ["10.1.0.1", "11.0.0.1", "::1", "unix"],
  ],
  [
    { allow: ["2001:db8::/32", "unix"], deny: ["all"] },
    ["2001:db8::1", "unix"],
    ["2001:db9::1", "32.1.13.184"],
  ],
  [{ deny: ["fe80::/10", "::ffff:192.0.2.0/120"] }, ["::1"], ["fe80::1%eth0", "192.0.2.7"]],
])("the lists %j", (lists, passed, refused) => {
  expect([...passed, ...refused].filter(accessTest(lists))).toEqual(passed);
});

test("printable leaves no control character, and nothing else changes", () => {
  holds(
    fc.string({ unit: "binary" }),
    (text) => void expect(printable(text)).not.toMatch(/[\p{Cc}\u2028\u202e]/u),
  );
  expect(printable("é\r\n\x1b[0m\u0085😀")).toBe("é%0d%0a%1b[0m%c2%85😀");
});

test("text reads the same however it was saved", () => {
  holds(madeOf("plain ", "é ", "€ ", "“q” ", "\n"), (rest) => {
    const text = `start ${rest}`;
    const legacy = text.replaceAll("€", "\x80").replaceAll("“", "\x93").replaceAll("”", "\x94");
    const saved = [
      Buffer.from(`\ufeff${text}`),
      Buffer.from(`\ufeff${text}`, "utf16le"),
      Buffer.from(legacy, "latin1"),
      Buffer.from(text.replaceAll("\n", "\r\n")),
    ];
    expect(saved.map((bytes) => decodeText(bytes))).toEqual(saved.map(() => text));
  });
  expect(decodeText(Buffer.concat([Buffer.from("é é "), Buffer.of(0xff)]))).toBe("é é \ufffd");
  expect(decodeText(Buffer.from("<meta charset=koi8-r>\xc4\xc1", "latin1"), { markup: true })).toBe(
    "<meta charset=koi8-r>да",
  );
});

test("natural order agrees with the numeric collator", () => {
  const { compare } = new Intl.Collator("en", { numeric: true });
  const name = madeOf("a", "b", "0", "1", "9");
  holds(name, name, (a, b) => void expect(Math.sign(compareNaturally(a, b))).toBe(compare(a, b)));
});

test("sizes and durations", () => {
  holds(fc.nat(9999), fc.constantFrom("", " "), (count, gap) => {
    expect([parseSize(`${count}${gap}KB`), parseDuration(`${count}${gap}s`)]).toEqual([
      count * 1024,
      count * 1000,
    ]);
  });
  for (const text of ["", "-1s", "1x", "s", "1s1", "30d"])
    expect(() => parseDuration(text)).toThrow(RangeError);
  for (const text of ["", "-1", "1 MBit", "1e3"]) expect(() => parseSize(text)).toThrow(RangeError);
});

test("no bytes make the reader of a ClientHello throw", () => {
  holds(
    fc.uint8Array({ maxLength: 300, size: "max" }),
    (bytes) => void expect(serverName(Buffer.from(bytes))?.length ?? 0).toBeLessThan(256),
  );
});

test("HttpError takes Plexus's names, and only error statuses", () => {
  const names = [
    "bad_request",
    "unauthorized",
    "forbidden",
    "not_found",
    "timed_out",
    "internal_error",
    "not_implemented",
  ];
  expect(names.map((name) => new HttpError(name).status)).toEqual([400, 401, 403, 404, 408, 500, 501]);
  expect(() => new HttpError(200)).toThrow(RangeError);
});

test("inputs of the largest head that can be configured are through under a cap on memory and time", async () => {
  const from = (name) => JSON.stringify(new URL(`../../src/${name}.ts`, import.meta.url));
  const script = `
    const jiti = (await import("jiti")).createJiti(import.meta.url, { fsCache: false });
    const modules = [];
    for (const file of [${["http/target", "http/ranges", "http/dates", "http/conditions", "http/negotiation", "http/forwarded", "transport/lane-grammar"].map(from)}]) modules.push(await jiti.import(file));
    const [{ parseTarget, isValidHost }, { parseRanges }, { parseDate }, { failedPrecondition }, { acceptedCodings }, { forwardedAddress }, { plainFields }] = modules;
    const parsers = [
      (text) => parseTarget("/" + text.slice(-(2 ** 16))), isValidHost, (text) => parseRanges("bytes=" + text, 9), parseDate, acceptedCodings,
      (text) => failedPrecondition({ "if-none-match": text }, {}), (text) => forwardedAddress({ "x-forwarded-for": text }, "::1", () => true),
      (text) => plainFields("a: " + text + "\\r\\n\\r\\n"),
    ];
    let count = 0;
    for (const piece of ["a", "/", "../", "%ff", "%", " ", ",", "0", "0-", '"', "W/", "[", "]:", "a "]) {
      for (const parse of parsers) {
        try { parse(piece.repeat(2 ** 20 / piece.length) + "\\x01"); } catch (error) { if (error.status !== 400) throw error; }
        count++;
      }
    }
    console.log(count);`;
  const result = await run(
    process.execPath,
    ["--max-old-space-size=128", "--input-type=module", "-e", script],
    { timeout: 50_000 },
  );
  expect(result).toEqual({ code: 0, stdout: "112\n", stderr: "" });
});
