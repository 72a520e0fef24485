import { getSystemErrorMap } from "node:util";

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Why a system call failed, in the system's words and without the call's name or path. */
export function reasonOf(error: unknown): string {
  const errno = (error as NodeJS.ErrnoException | undefined)?.errno;
  return (errno !== undefined && getSystemErrorMap().get(errno)?.[1]) || messageOf(error);
}

const TRANSIENT = new Set(["EMFILE", "ENFILE", "ENOMEM", "EAGAIN", "EIO", "ENOSPC", "EDQUOT"]);

/** The system's code, if the error or a cause of it is one that may pass. Such a failure is never to be cached. */
export function transientCode(error: unknown, depth = 0): string | undefined {
  if (!(error instanceof Error) || depth > 4) return undefined;
  // Node names the cause of a thread's failure to start in the message alone.
  const code =
    codeOf(error) === "ERR_WORKER_INIT_FAILED" ? /E[A-Z]+$/.exec(error.message)?.[0] : codeOf(error);
  return code !== undefined && TRANSIENT.has(code) ? code : transientCode(error.cause, depth + 1);
}

export function isOutOfDescriptors(error: unknown): boolean {
  return codeOf(error) === "EMFILE" || codeOf(error) === "ENFILE";
}
