import { ConfigError } from "../config/problems.js";
import type { Config } from "../config/schema.js";
import { createLogger, logLine } from "../system/log/logger.js";
import { fileOutput, type Output, streamOutput } from "../system/log/output.js";
import { reasonOf } from "../text/errors.js";

/** The access log and the error log of one config. One process writes them, so lines never interleave. */
export class Logs {
  readonly access: Output;
  readonly errors: Output;
  readonly logger = createLogger((lines) => this.errors.write(lines));

  constructor({ access, error }: Pick<Config["log"], "access" | "error">) {
    const stderr = streamOutput(process.stderr);
    const open = (key: string, path: string, complain: (message: string) => void): Output => {
      try {
        return fileOutput(path, complain);
      } catch (cause) {
        throw new ConfigError([{ at: ["log", key], message: `cannot open ${path}: ${reasonOf(cause)}` }]);
      }
    };
    this.errors = error ? open("error", error, (message) => stderr.write(logLine("error", message))) : stderr;
    try {
      this.access =
        typeof access === "string" ? open("access", access, this.logger.error) : streamOutput(process.stdout);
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
    await Promise.all([this.access.close(), this.errors.close()]);
  }
}
