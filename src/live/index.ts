export { type EventStreamOptions, eventStream } from "./event-stream.js";
export type { ServerEvent } from "./format-event.js";
export { type WebSocketOptions, webSocket } from "./web-socket.js";
