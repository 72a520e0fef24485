export { addHeader, mimeHeader, parseHeaders, unparseHeaders } from "./headers.js";
export { hostname } from "./hostname.js";
export type { Mask } from "./mask-formats.js";
export { loadMask, pixel, region } from "./masks.js";
export { splitQuery } from "./split-query.js";
