// What the failures of a write mean, for the handlers that store what visitors send.

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException | undefined)?.code ?? "";

/** For `catch`: turns the errors with these codes into `undefined`, and throws the rest. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(codeOf(error))) throw error;
  };
}

/** The disk or the quota is full. */
export const FULL = ["ENOSPC", "EDQUOT"];
/** The same, or one file has grown as large as it may. */
export const NO_ROOM = [...FULL, "EFBIG"];
/** `seize` did not get its lock in time, or lost it. */
export const NO_LOCK = ["ELOCKED", "ECOMPROMISED"];
/** The file system cannot sync a folder. */
export const NO_FOLDER_SYNC = ["EINVAL", "ENOTSUP", "EPERM"];
