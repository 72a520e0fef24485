import { Html } from "../http/html.js";

/** One server-sent event. */
export interface ServerEvent {
  /** Text and `html` go as they are, and anything else as JSON. */
  data?: unknown;
  /** The name that the client listens for, `message` unless given. */
  event?: string;
  /** A client that reconnects sends the last one back, as `Last-Event-ID`. */
  id?: string | number;
  /** How many milliseconds the client waits before it reconnects. */
  retry?: number;
}

function field(name: string, value: string | number | undefined): string {
  return value === undefined ? "" : `${name}: ${String(value).replace(/[\r\n\0]/g, " ")}\n`;
}

/** HTML Standard §9.2.5. No value can start a field or an event of its own. */
export function formatEvent(item: string | ServerEvent): string {
  const { data, event, id, retry }: ServerEvent =
    typeof item === "string" || item instanceof Html ? { data: item } : item;
  if ([data, event, id, retry].every((value) => value === undefined)) {
    throw new TypeError("an event is text, or an object with data, event, id or retry: try { data: value }");
  }
  const text = typeof data === "string" || data instanceof Html ? String(data) : JSON.stringify(data);
  // A client drops an event that has no data line, so a bare name gets an empty one.
  const lines = text?.split(/\r\n|\r|\n/) ?? (event === undefined ? [] : [""]);
  const body = lines.map((line) => `data: ${line}\n`).join("");
  return `${field("event", event)}${field("id", id)}${field("retry", retry)}${body}\n`;
}
