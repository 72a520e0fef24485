// RFC 4918 §13.
import { STATUS_CODES } from "node:http";
import { Readable } from "node:stream";
import { Reply } from "plexus-server";
import { dav, escapeXml, PROLOG, XML_TYPE } from "./xml.js";

const PIECE = 32 * 1024;

/** `error` names the precondition that failed. */
export function propstat(status: number, properties: readonly string[], error?: string): string {
  const line = dav("status", `HTTP/1.1 ${status} ${STATUS_CODES[status]}`);
  return dav("propstat", dav("prop", properties.join("")) + line + (error ? dav("error", dav(error)) : ""));
}

export const response = (href: string, content: string): string =>
  `${dav("response", dav("href", escapeXml(href)) + content)}\n`;

/** Sends the responses as they come, so that a folder of any size takes little memory. */
export function multistatus(responses: AsyncIterable<string>): Reply {
  async function* pieces(): AsyncGenerator<Buffer> {
    let text = `${PROLOG}<D:multistatus xmlns:D="DAV:">\n`;
    for await (const each of responses) {
      text += each;
      if (text.length < PIECE) continue;
      yield Buffer.from(text);
      text = "";
    }
    yield Buffer.from(`${text}</D:multistatus>\n`);
  }
  return new Reply(Readable.from(pieces(), { objectMode: false }), { status: 207, headers: XML_TYPE });
}
