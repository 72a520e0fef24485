/** jiti's own build of Babel, as scripts/bundle.js provides it. */
declare module "jiti-babel" {
  import type { TransformOptions, TransformResult } from "jiti";

  /** With `decorators`, a Babel plug-in that runs ahead of theirs, decorators are standard and not legacy. */
  export default function transform(options: TransformOptions & { decorators?: unknown }): TransformResult;
}
