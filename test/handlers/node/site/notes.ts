import { appendFileSync } from "node:fs";

/** Tells the visitor's test of something, from whichever process this runs in. */
export const note = (req, value) => appendFileSync(req.headers["x-notes"], `${JSON.stringify(value)}\n`);
