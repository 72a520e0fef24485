import { ConfigError } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { createLogger, type Logger } from "../system/log/logger.js";
import { fileOutput, type Output, streamOutput } from "../system/log/output.js";
import { reasonOf } from "../text/errors.js";

/** The access log and the error log of one config. One process writes them, so lines never interleave. */
export class Logs {
  readonly access: Output;
  readonly errors: Output;
  readonly logger = createLogger((lines) => this.errors.write(lines));

  constructor({ access, error }: Pick<Config["log"], "access" | "error">) {
    const stderr = streamOutput(process.stderr);
    const open = (key: string, path: string, log: Logger): Output => {
      try {
        return fileOutput(path, log);
      } catch (cause) {
        throw new ConfigError([{ at: ["log", key], message: `cannot open ${path}: ${reasonOf(cause)}` }]);
      }
    };
    const onStderr = createLogger(stderr.write);
    const warn = (message: string): void => {
      onStderr.warn(message);
      this.logger.warn(message);
    };
    // A gap in the error log is noted in that log too, once it takes lines again.
    this.errors = error ? open("error", error, { ...onStderr, warn }) : stderr;
    try {
      this.access =
        typeof access === "string"
          ? open("access", access, this.logger)
          : streamOutput(process.stdout, this.logger);
    } catch (cause) {
      void this.errors.close();
      throw cause;
    }
  }

  reopen(): void {
    this.access.reopen();
    this.errors.reopen();
  }

  async close(): Promise<void> {
    // The access log goes first: as it is closed, it tells the error log what it dropped.
    await this.access.close();
    await this.errors.close();
  }
}
