import { reasonPhrase } from "../http/error.js";
import type { Fields } from "../http/fields.js";

const spellings = new Map([
  ["etag", "ETag"],
  ["www-authenticate", "WWW-Authenticate"],
]);

/** Names are case-insensitive, but people and careless clients expect `Content-Type`. */
function spell(name: string): string {
  let spelled = spellings.get(name);
  if (spelled === undefined) {
    spelled = name.replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase());
    if (spellings.size < 1000) spellings.set(name, spelled);
  }
  return spelled;
}

export function fieldLines(fields: Fields): string {
  let lines = "";
  for (const name in fields) {
    const value = fields[name] ?? "";
    if (typeof value === "string") lines += `${spell(name)}: ${value}\r\n`;
    else for (const item of value) lines += `${spell(name)}: ${item}\r\n`;
  }
  return lines;
}

export function statusLine(status: number): string {
  return status === 200 ? "HTTP/1.1 200 OK\r\n" : `HTTP/1.1 ${status} ${reasonPhrase(status)}\r\n`;
}

/** A whole reply for a connection that never became a request. */
export function refusalResponse(status: number, message: string): string {
  const fields = {
    "content-type": "text/plain",
    "content-length": `${message.length + 1}`,
    connection: "close",
  };
  return `${statusLine(status)}${fieldLines(fields)}\r\n${message}\n`;
}
