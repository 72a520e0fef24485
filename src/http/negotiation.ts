import Negotiator from "negotiator";
import type { RequestFields } from "./request.js";

export type Coding = "br" | "gzip";

/** Longer fields are not negotiated. */
const LONGEST_FIELD = 1024;

/** Clients send few distinct values, so each is worked out once. */
function remembered<T>(work: (field: string) => T): (field: string | undefined) => T {
  const absent = work("");
  const known = new Map<string, T>();
  return (field) => {
    if (field === undefined || field.length > LONGEST_FIELD) return absent;
    let result = known.get(field);
    if (result === undefined) {
      if (known.size >= 256) known.clear();
      result = work(field);
      known.set(field, result);
    }
    return result;
  };
}

/** The codings that `Accept-Encoding` takes, best first. Brotli wins a tie. */
export const acceptedCodings = remembered((field): readonly Coding[] => {
  const offered = ["br", "gzip", "identity"];
  const negotiator = new Negotiator({ headers: { "accept-encoding": field } });
  // The library's published types do not know its second argument.
  const ranked: string[] = Reflect.apply(negotiator.encodings, negotiator, [offered, { preferred: offered }]);
  const plain = ranked.indexOf("identity");
  return (plain < 0 ? ranked : ranked.slice(0, plain)) as Coding[];
});

const listedTypes = remembered((accept) =>
  new Negotiator({ headers: { accept } }).mediaTypes().map((type) => type.toLowerCase()),
);

/** Whether the client names HTML itself, as a browser does when it navigates. A wildcard does not count. */
export function listsHtml(headers: RequestFields): boolean {
  return listedTypes(headers.accept).includes("text/html");
}

export function prefersJson(headers: RequestFields): boolean {
  const choice = listedTypes(headers.accept).find((type) => type === "text/html" || /[/+]json$/.test(type));
  return choice !== undefined && choice !== "text/html";
}

export function isTextual(type: string): boolean {
  return /^text\/|^application\/(?:json|javascript|xml|yaml|toml|x-sh|x-ndjson)(?:;|$)|\+(?:json|xml)(?:;|$)/i.test(
    type,
  );
}

/** Whether compression pays. Event streams are left alone, so that nothing holds an event back. */
export function isCompressible(type: string): boolean {
  return (isTextual(type) && !/^text\/event-stream/i.test(type)) || type === "application/wasm";
}
