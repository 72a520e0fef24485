import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { ReadAhead } from "../../../handlers/fastcgi/read-ahead.ts";
import { tree } from "../../support/tree.ts";

const MIB = 1024 * 1024;
/** The file's size is no multiple of it. */
const PIECE = MIB + 7;

/** Writes all of `bytes` to a stream that nobody reads yet. */
function written(bytes) {
  const log = { warn: vi.fn() };
  const stream = new ReadAhead(log);
  for (let at = 0; at < bytes.length; at += PIECE) stream.write(bytes.subarray(at, at + PIECE));
  stream.end();
  return { stream, log, taken: () => bytes.length - stream.writableLength };
}

test("it takes 32 MiB ahead of its reader and no more, and keeps the order as the file is used again", async () => {
  const bytes = randomBytes(40 * MIB);
  const { stream, taken } = written(bytes);
  await expect.poll(taken).toBe(32 * PIECE);
  expect((await buffer(stream)).equals(bytes)).toBe(true);
});

test("without a file the writer waits, and nothing is lost", async () => {
  vi.stubEnv("TMPDIR", join(tree(), "missing"));
  onTestFinished(() => void vi.unstubAllEnvs());
  const bytes = randomBytes(4 * MIB);
  const { stream, log, taken } = written(bytes);
  await expect.poll(() => log.warn.mock.calls).toEqual([[expect.stringContaining("TMPDIR")]]);
  expect(taken()).toBe(PIECE);
  expect((await buffer(stream)).equals(bytes)).toBe(true);
});
