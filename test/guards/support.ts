import { createHash } from "node:crypto";

/** Each is the hash of "pä:ss", as htpasswd or openssl wrote it. */
export const HASHES = {
  bcrypt: "$2y$05$YaUD8r8/burTfKgnSUXBaeRa9Uf.iSgpGV9kJiSnHdA.maZsw..sS",
  apr1: "$apr1$b9d7Ow/W$7/G./MPgjD5/1H0SLi3OR1",
  md5: "$1$GAZL2oWu$qE6Z4YJ//cq.r2HOd98cI.",
  sha1: "{SHA}bGkQtTTkOUsshX+8+f+zizTHrUw=",
  sha256: "$5$Biipu0M7sGRx8zwc$jWocKoS6.G.e9GVfnZDzNk1KYP0JY4eLb6gRU7vyoS/",
  rounds: "$5$rounds=1000$4xDGWs7IwWBLWf/8$niNV7QSRiGEb.GQq575g3VmHq1dtic81Pj.YeVacYd5",
  sha512:
    "$6$KhiW6/mrKoOYfdU9$1uXp9yWbFDsgif5Uch1RJQSbKZ5nJaomxoWXCwtjZ4r6HaCgab7A1eoxAnSRBopXiTDa4EzxCBdETNFDhGZZ.0",
};
export const PASSWORD = "pä:ss";

export const basic = (user, password = PASSWORD, encoding: BufferEncoding = "utf8") =>
  `Basic ${Buffer.from(`${user}:${password}`, encoding).toString("base64")}`;

const hex = (algorithm, text) => createHash(algorithm.replace("-", "")).update(text).digest("hex");

export const digestLine = (user, algorithm = "MD5", realm = "staff", password = PASSWORD) =>
  `${user}:${realm}:${hex(algorithm, `${user}:${realm}:${password}`)}\n`;

export const nonceIn = (challenges) => /nonce="([^"]+)"/.exec(String(challenges))[1];

/** The Authorization header that a client would send, with one byte in each character. */
export function digest({ nonce, count = 1, uri = "/", method = "GET", algorithm = "MD5", ...login }) {
  const { user = "ann", realm = "staff", password = PASSWORD } = login;
  const nc = count.toString(16).padStart(8, "0");
  const secret = hex(algorithm, `${user}:${realm}:${password}`);
  const response = hex(algorithm, `${secret}:${nonce}:${nc}:abc:auth:${hex(algorithm, `${method}:${uri}`)}`);
  const names = `username="${user}", realm="${realm}", nonce="${nonce}", uri="${uri}"`;
  const proof = `algorithm=${algorithm}, qop=auth, nc=${nc}, cnonce="abc", response="${response}"`;
  return Buffer.from(`Digest ${names}, ${proof}`).toString("latin1");
}

export const head = (authorization, target = "/", method = "GET") => ({
  method,
  target,
  httpVersion: "1.1",
  headers: { authorization },
});

/** The user's name, or the status of the refusal. */
export async function outcome(authenticate, request) {
  try {
    return await authenticate(request);
  } catch (error) {
    return error.status ?? error;
  }
}

/** The ways in which people's editors save one text. */
export const SAVED_AS = {
  "UTF-8 with a BOM": (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "no final newline": (text) => text.trimEnd(),
  "trailing spaces": (text) => text.replaceAll("\n", " \t\n"),
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "Windows-1252": (text) => Buffer.from(text, "latin1"),
};
