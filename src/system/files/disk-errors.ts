// What a failed call to the file system says about the file.
import { HttpError } from "../../http/error.js";

export const ABSENT = new Set(["ENOENT", "ENOTDIR", "ELOOP", "ENAMETOOLONG", "ENXIO", "EINVAL", "EILSEQ"]);
export const DENIED = new Set(["EACCES", "EPERM"]);

/** The disk gave no answer about a file, so nothing can be said of it, and nothing may be remembered. */
export class DiskUnavailable extends HttpError {
  constructor(cause: unknown) {
    super(503, "The server cannot reach its files just now.", { headers: { "retry-after": 1 }, cause });
  }
}

/** Whether an error leaves open if the file is there and may be read, as EIO and EMFILE do. */
export function isDiskFailure(error: unknown): boolean {
  if (error instanceof DiskUnavailable) return true;
  const { code = "", syscall } = (error ?? {}) as NodeJS.ErrnoException;
  return syscall !== undefined && !ABSENT.has(code) && !DENIED.has(code) && code !== "EISDIR";
}
