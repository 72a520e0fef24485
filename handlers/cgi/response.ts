// Turns a script's output into a reply (RFC 3875 §6.2).
import { Readable } from "node:stream";
import { doGet, type HttpRequest, Reply } from "plexus-server";
import { HeadParser, type ScriptHead } from "../common/cgi-head.js";
import { outputOf, type Program } from "../common/program.js";
import { programFailed } from "../common/program-faults.js";

async function readHead(program: Program, name: string): Promise<{ head: ScriptHead; rest: Buffer }> {
  const parser = new HeadParser();
  try {
    for await (const chunk of outputOf(program)) {
      const parsed = parser.push(chunk);
      if (parsed) return parsed;
    }
    throw parser.unfinished();
  } catch (error) {
    const failure = error instanceof SyntaxError ? programFailed(name, error.message) : error;
    program.stop(failure);
    throw failure;
  }
}

/** A request's body cannot be read once its reply is whole, so the rest of the script's input is received first. */
async function dismiss(program: Program): Promise<void> {
  await program.receiveInput();
  program.dismiss();
}

/** The script is dismissed before its last declared byte goes out, since the visitor may hang up on that. */
async function* content(
  program: Program,
  rest: Buffer,
  length = Number.POSITIVE_INFINITY,
): AsyncGenerator<Buffer> {
  let left = length;
  for (let chunk: Buffer | undefined = rest; chunk; chunk = await program.read()) {
    const piece = chunk.subarray(0, left);
    left -= piece.length;
    if (left === 0) await dismiss(program);
    if (piece.length > 0) yield piece;
    if (left === 0) return;
  }
}

export async function replyFrom(program: Program, name: string, request: HttpRequest): Promise<Reply> {
  const { head, rest } = await readHead(program, name);
  // A child or a retiring worker must not exit, and take the script with it, while that still saves what was sent.
  if (request.hasBody) request.defer(() => program.exit());
  const { status, fields: headers, localRedirect, length } = head;
  if (localRedirect !== undefined) {
    await dismiss(program);
    return doGet(request, Buffer.from(localRedirect, "latin1").toString());
  }
  if (request.method === "HEAD" || length === 0 || [204, 205, 304].includes(status)) {
    await dismiss(program);
    // Only a stream keeps the length that the script declares for a body that is not sent.
    return new Reply(request.method === "HEAD" ? Readable.from([]) : null, { status, headers });
  }
  // At the head of a redirect or an error, clients stop sending, and may hang up.
  if (status >= 300 && request.hasBody) {
    await program.receiveInput();
    program.outliveVisitor();
  }
  return new Reply(program.body(content(program, rest, length)), { status, headers });
}
