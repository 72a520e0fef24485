import { inspect } from "node:util";
import { printable } from "../../text/printable.js";
import { sourceFrame } from "./stack.js";

/** The server's error log. Each message becomes one line, with control characters escaped. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
  /** The stack of `cause` follows the line. */
  error(message: string, cause?: unknown): void;
}

function describe(cause: unknown, depth = 0): string {
  if (!(cause instanceof Error))
    return typeof cause === "string" ? printable(cause) : printable(inspect(cause));
  // The message may hold a visitor's text, so the frames are taken from after it.
  const stack = cause.stack ?? "";
  const frames = stack.slice(stack.indexOf(cause.message) + cause.message.length).split("\n");
  const lines = [
    `${cause.name}: ${cause.message}`,
    ...frames.filter((line) => /^\s+at /.test(line)).map(sourceFrame),
  ];
  const text = lines.map(printable).join("\n");
  return cause.cause === undefined || depth > 3
    ? text
    : `${text}\n    caused by ${describe(cause.cause, depth + 1)}`;
}

export function logLine(level: string, message: string): string {
  return `${new Date().toISOString()} [${process.pid}] ${level}: ${printable(message)}\n`;
}

/** A logger over a function that takes whole lines. */
export function createLogger(write: (lines: string) => void): Logger {
  return {
    info: (message) => write(logLine("info", message)),
    warn: (message) => write(logLine("warning", message)),
    error(message, cause) {
      const line = logLine("error", message);
      write(cause === undefined ? line : `${line.slice(0, -1)}: ${describe(cause)}\n`);
    },
  };
}
