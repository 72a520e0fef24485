// PEM (RFC 7468) as people save it: joined with no line break, indented, on one line, or with `\n` written out.
import { decodeText } from "../../text/decode.js";

export interface PemBlock {
  readonly label: string;
  /** The `Proc-Type` and `DEK-Info` lines of a key that is encrypted in OpenSSL's older way. */
  readonly headers?: string;
  readonly der: Buffer;
  /** It comes from a PKCS#12 file whose MAC does not match. */
  readonly failsMac?: boolean;
}

const BOUNDARY = /-{4,5}(BEGIN|END) ([A-Z\d ]{1,40})-{4,5}/g;
const COMMENT = /^[ \t]*[#;].*/gm;
const HEADER = /(?:Proc-Type|DEK-Info): *[\w,-]+/g;

/** Whether what stands before a block on its line, such as `//`, was put there to switch it off. */
const isCommentedOut = (gap: string): boolean => /[^\s"'\ufeff]/.test(gap.slice(gap.lastIndexOf("\n") + 1));

/** The blocks of a file, in order. Throws at one that is cut short or damaged. */
export function pemBlocks(bytes: Buffer): PemBlock[] {
  const text = decodeText(bytes)
    .replace(COMMENT, "")
    .replace(/\r|\\[rn]/g, "\n");
  const blocks: PemBlock[] = [];
  let open: string | undefined;
  let from = 0;
  for (const { 0: boundary, 1: side, 2: label = "", index } of text.matchAll(BOUNDARY)) {
    const gap = text.slice(from, index);
    from = index + boundary.length;
    if (open !== undefined) {
      if (side === "BEGIN") break;
      const base64 = gap.replace(HEADER, "").replace(/\s/g, "");
      if (!/^[A-Za-z\d+/]+={0,2}$/.test(base64)) throw new Error(`its ${open} block is damaged`);
      blocks.push({
        label: open,
        headers: gap.match(HEADER)?.join("\n"),
        der: Buffer.from(base64, "base64"),
      });
      open = undefined;
    } else if (side === "BEGIN" && !isCommentedOut(gap)) open = label;
  }
  if (open !== undefined) throw new Error(`its ${open} block has no end`);
  return blocks;
}

export function pemText({ label, headers, der }: PemBlock): string {
  const lines = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${headers ? `${headers}\n\n` : ""}${lines}-----END ${label}-----\n`;
}
