// Reads the XML of requests, under limits, and writes the XML of replies.
import { decodeText, HttpError, type HttpRequest, Reply, type ReplyInit } from "plexus-server";
import { SaxesParser, type SaxesTagNS } from "saxes";
import { smallBody } from "./body.js";

const LARGEST_BODY = 128 * 1024;
const MOST_ELEMENTS = 2000;
const DEEPEST = 32;
/** For a namespace and for a name, which a reply repeats for each file of a folder. */
const LONGEST_NAME = 256;

export const DAV = "DAV:";
export const PROLOG = '<?xml version="1.0" encoding="utf-8"?>\n';

export interface Name {
  readonly uri: string;
  readonly local: string;
}

export interface Element extends Name {
  readonly tag: SaxesTagNS;
  /** The `xml:lang` that applies, its own or from above. */
  readonly lang: string | undefined;
  readonly children: (Element | string)[];
}

export function parseXml(text: string): Element {
  const parser = new SaxesParser({ xmlns: true, defaultXMLVersion: "1.0", forceXMLVersion: true });
  const open: Element[] = [];
  let root: Element | undefined;
  let count = 0;
  const addText = (piece: string): void => void open.at(-1)?.children.push(piece);
  parser.on("error", ({ message }) => {
    throw new HttpError(400, `The body is not well-formed XML: ${message.slice(0, 200)}`);
  });
  parser.on("doctype", () => {
    throw new HttpError(400, "The XML may have no DOCTYPE.");
  });
  parser.on("opentag", (tag) => {
    if (++count > MOST_ELEMENTS || open.length === DEEPEST)
      throw new HttpError(413, `The XML has more than ${MOST_ELEMENTS} elements, or ${DEEPEST} levels.`);
    if ([tag.name, ...Object.values(tag.ns)].some(({ length }) => length > LONGEST_NAME))
      throw new HttpError(413, `A name or a namespace in the XML has more than ${LONGEST_NAME} characters.`);
    const lang = tag.attributes["xml:lang"]?.value ?? open.at(-1)?.lang;
    const element = { uri: tag.uri, local: tag.local, tag, lang: lang?.slice(0, LONGEST_NAME), children: [] };
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.write(text).close();
  return root as Element;
}

/** The request's body, which must be this element of WebDAV's. `undefined` if it has none. */
export async function readXml(request: HttpRequest, local: string): Promise<Element | undefined> {
  const text = decodeText(await smallBody(request, LARGEST_BODY), { markup: true }).trim();
  if (text === "") return undefined;
  const root = parseXml(text);
  if (!isDav(root, local))
    throw new HttpError(400, `The body must be a ${local} element in the namespace DAV:.`);
  return root;
}

export const keyOf = ({ uri, local }: Name): string => `${local} ${uri}`;

export const isDav = (name: Name, local: string): boolean => name.uri === DAV && name.local === local;

export const elementsIn = (parent: Element | undefined): Element[] =>
  parent?.children.filter((child) => typeof child !== "string") ?? [];

export const childOf = (parent: Element | undefined, local: string): Element | undefined =>
  elementsIn(parent).find((child) => isDav(child, local));

/** What XML 1.0 cannot hold at all, as some file names do, is replaced. */
export function escapeXml(text: string): string {
  return text
    .replace(/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, "\ufffd")
    .replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** An element that means the same wherever it is put, with all that RFC 4918 §4.3 has a server keep. */
export function serialize(
  { tag, lang, children }: Element,
  scope?: Readonly<Record<string, string>>,
): string {
  const own = Object.values(tag.attributes);
  const used = [tag, ...own.filter(({ prefix }) => prefix !== "" && prefix !== "xml" && prefix !== "xmlns")];
  const bound = { ...tag.ns, ...Object.fromEntries(used.map(({ prefix, uri }) => [prefix, uri])) };
  const attributes = new Map([
    ...(scope || lang === undefined ? [] : [["xml:lang", lang] as const]),
    ...Object.entries(bound)
      .filter(([prefix, uri]) => scope?.[prefix] !== uri)
      .map(([prefix, uri]) => [prefix ? `xmlns:${prefix}` : "xmlns", uri] as const),
    ...own.map(({ name, value }) => [name, value] as const),
  ]);
  const start = [tag.name, ...[...attributes].map(([name, value]) => `${name}="${escapeXml(value)}"`)];
  const inner = Object.assign(Object.create(scope ?? null), bound);
  const content = children.map((child) =>
    typeof child === "string" ? escapeXml(child) : serialize(child, inner),
  );
  return `<${start.join(" ")}>${content.join("")}</${tag.name}>`;
}

/** An element of WebDAV's own, around markup. */
export const dav = (local: string, content = ""): string =>
  content === "" ? `<D:${local}/>` : `<D:${local}>${content}</D:${local}>`;

export const emptyElement = ({ uri, local }: Name): string =>
  uri === DAV ? dav(local) : `<${local} xmlns="${escapeXml(uri)}"/>`;

export const XML_TYPE = { "content-type": "application/xml; charset=utf-8" };

export function xmlReply(root: string, content: string, { status = 200, headers }: ReplyInit = {}): Reply {
  const body = `${PROLOG}<D:${root} xmlns:D="DAV:">${content}</D:${root}>\n`;
  return new Reply(body, { status, headers: { ...XML_TYPE, ...headers } });
}
