/** The server's error log. Each message becomes one line, with control characters escaped. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
  /** The stack of `cause` follows the line. */
  error(message: string, cause?: unknown): void;
}
