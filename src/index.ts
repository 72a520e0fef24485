// The public API, all of it.
export { fileCache } from "./files/file-cache.js";
export type { Translation, Translator } from "./files/translator.js";
export type { FileSlice } from "./http/body.js";
export { HttpError } from "./http/error.js";
export { type Html, html } from "./http/html.js";
export { page } from "./http/page.js";
export { encodePath } from "./http/path.js";
export { Reply, type ReplyInit } from "./http/reply.js";
export { type HttpRequest, isSameOrigin } from "./http/request.js";
export type { Logger } from "./log/logger.js";
export { defineHandler, type Handler, type MountContext } from "./pipeline/handler.js";
export { decodeText, isText } from "./text/decode.js";
export { printable } from "./text/printable.js";
export { formatSize, parseDuration, parseSize } from "./text/units.js";
