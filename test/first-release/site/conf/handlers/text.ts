import {
  addHeader, decodeText, encodePath, fmtDate, formatSize, type GrepCallback, grep, type HttpRequest, hostname, isText,
  parseDuration, parseHeaders, parseSize, printable, splitQuery, unparseHeaders,
} from "plexus-server";

export default async ({ rest, address, queryString }: HttpRequest) => {
  if (rest === "/hostname") return hostname(address, { servers: [queryString], timeout: 1000 });
  const lines: string[] = [];
  const matched: GrepCallback = (text, line) => void lines.push(`${line}:${text}`);
  const headers = parseHeaders("Berth: 7\r\nCargo: salt\r\n and tea\r\n\r\n");
  addHeader(headers, "Berth: 8");
  return {
    grep: [await grep("High tide\nlow water\nTIDE", "tide", matched, "i"), ...lines],
    headers,
    unparsed: unparseHeaders(headers),
    decoded: decodeText(Buffer.from("caf\xe9\r\n", "latin1")),
    isText: [isText(Buffer.from("words"), { markup: true }), isText(Buffer.of(0, 1, 2, 0))],
    path: encodePath("/a b/é?"),
    words: splitQuery(queryString),
    printable: printable("a\nb"),
    dates: [fmtDate(784111777), fmtDate(new Date(0))],
    units: [parseDuration("1h30m"), parseSize("1.5k"), formatSize(1536)],
  };
};
