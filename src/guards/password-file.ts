import { HttpError } from "../http/error.js";
import { fileCache } from "../system/files/file-cache.js";
import type { Logger } from "../system/log/logger.js";
import { decodeText } from "../text/decode.js";
import { codeOf, isOutOfDescriptors, reasonOf } from "../text/errors.js";

export const LARGEST_PASSWORD_FILE = 16 * 2 ** 20;
const MOST_WARNINGS = 20;

/** Reports a fault of the file, or of one line. It is never given the line, which may hold a password. */
export type Warn = (message: string, line?: number) => void;

export interface PasswordLine {
  /** Composed (NFC), as browsers send it. */
  readonly user: string;
  /** What follows the first colon. */
  readonly rest: string;
}

function isBlankOrComment(line: string): boolean {
  return /^\s*(?:#|$)/.test(line);
}

export function parseLine(line: string): PasswordLine | undefined {
  const text = line.trim();
  const colon = text.indexOf(":");
  if (colon < 1 || isBlankOrComment(text)) return undefined;
  return { user: text.slice(0, colon).normalize(), rest: text.slice(colon + 1) };
}

export function* passwordLines(text: string, warn: Warn): Generator<PasswordLine & { line: number }> {
  const lines = text.split("\n");
  if (lines.every(isBlankOrComment)) warn("nobody can log in: the file has no users");
  for (const [index, line] of lines.entries()) {
    const parsed = parseLine(line);
    if (parsed) yield { ...parsed, line: index + 1 };
    else if (!isBlankOrComment(line))
      warn("this line is ignored: it does not start with a name and a colon", index + 1);
  }
}

/**
 * Reads a password file now, and gives a function for its current content.
 * While the file cannot be read that function throws a 500, so nobody gets in on an old copy.
 */
export function passwordFile<T>(file: string, log: Logger, parse: (text: string, warn: Warn) => T): () => T {
  function load(bytes: Buffer): T {
    let warnings = 0;
    const content = parse(decodeText(bytes), (message, line) => {
      if (++warnings <= MOST_WARNINGS) log.warn(`${file}${line ? `:${line}` : ""}: ${message}`);
    });
    if (warnings > MOST_WARNINGS) log.warn(`${file}: ${warnings - MOST_WARNINGS} more faults are not shown`);
    return content;
  }
  const read = fileCache(load, { fileSize: LARGEST_PASSWORD_FILE });
  const unreadable = (error: unknown): Error => {
    const cure = codeOf(error) === "ENOENT" ? '. Make it with "plexus passwd"' : "";
    return new Error(`cannot read the password file ${file}: ${reasonOf(error)}${cure}`, { cause: error });
  };

  try {
    read(file);
  } catch (error) {
    throw unreadable(error);
  }
  return () => {
    try {
      return read(file);
    } catch (error) {
      if (isOutOfDescriptors(error)) throw error;
      throw new HttpError(500, "Passwords cannot be checked at the moment.", { cause: unreadable(error) });
    }
  };
}
