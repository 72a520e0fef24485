import { PassThrough, Readable } from "node:stream";
import { type Handler, HttpError, html, Reply, rawFile, retrieve } from "plexus-server";
import { note } from "./notes.ts";

const WORDS = "word ".repeat(1000);
const typed = (type: string) => ({ headers: { "content-type": type } });
const DIGITS = new URL("htdocs/digits.txt", import.meta.url).pathname;

const raise = (error: unknown) => () => {
  throw error;
};

async function* failing() {
  yield "part";
  throw new Error("source failed");
}

export const REPLIES: Record<string, Handler> = {
  text: () => "é",
  nothing: () => "",
  html: () => html`<p>${"<&'\">"}${[html`<i>`, null, 0]}`,
  object: async () => ({ a: [1] }),
  array: () => [],
  bytes: () => new Reply(new Uint8Array([65, 66]).subarray(1)),
  list: () => new Reply([Buffer.from("a"), "b"]),
  stream: () => new Reply(Readable.from(["a", "", "b"])),
  "web-stream": () => new Reply(new Blob(["ab"]).stream()),
  response: () => new Response("r", typed("text/x")),
  "no-content": () => new Reply("dropped", { status: 204 }),

  fields: () =>
    new Reply("ü", {
      status: 201,
      headers: {
        "Set-Cookie": ["a=1", "b=2"],
        "content-language": ["en", "nb"],
        "x-name": "é",
        connection: "x",
      },
      trailers: () => ({ "x-sum": 7 }),
    }),

  named: raise(new HttpError("forbidden", "<no>", { headers: { "x-why": "because" } })),
  bug: async () => raise(new Error("hunter2\nforged"))(),
  split: () => new Reply("", { headers: { x: "a\r\nb: c" } }),
  number: () => 7 as never,
  fails: () => new Reply(failing()),
  short: () => new Reply(Readable.from(["ab"]), { headers: { "content-length": 5 } }),
  unsent(request) {
    const stream = new PassThrough().on("close", () => note(request, "closed"));
    return new Reply(stream, { headers: { etag: '"a"' } });
  },

  words: () => WORDS,
  "word-stream": () => new Reply(Readable.from([WORDS]), typed("text/plain")),
  "word-events": () => new Reply(Readable.from([WORDS]), typed("text/event-stream")),
  "word-list": () => new Reply([WORDS, "!"], typed("text/plain")),
  "word-file": () => new Reply([WORDS, rawFile(DIGITS)], typed("text/plain")),
  slices: () => new Reply(["<", rawFile(DIGITS), ">"], typed("text/plain")),
  "lost-file": () => new Reply({ file: `${DIGITS}.gone`, offset: 0, length: 5 }),
  "large-file": (request) => retrieve(request, "/large.bin"),
  file: (request) => retrieve(request, "/digits.txt"),
};
