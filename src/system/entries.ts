import { join } from "node:path";

/** The package's folder, which lies two above this file and two above the bundle alike. */
export const PACKAGE_FOLDER = join(import.meta.dirname, "../../");

/** The built file that starts a process or a thread. Each source file named `*-main.ts` or `*-thread.ts` has one. */
export function entryFile(name: `${string}-${"main" | "thread"}`): string {
  return `${PACKAGE_FOLDER}dist/lib/${name}.cjs`;
}
