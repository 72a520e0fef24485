import { decodeText } from "../text/decode.js";

/** A picture with one bit for each pixel. */
export interface Mask {
  readonly width: number;
  readonly height: number;
  /** Rows from the top, each padded to whole bytes, with the leftmost pixel in a byte's lowest bit. */
  readonly bits: Uint8Array;
}

const LONGEST_SIDE = 32_768;

export function rowLength(width: number): number {
  return Math.ceil(width / 8);
}

export function checkSize(width: number, height: number): void {
  if ([width, height].every((side) => Number.isInteger(side) && side >= 1 && side <= LONGEST_SIDE)) return;
  throw new RangeError(`a mask's sides are from 1 to ${LONGEST_SIDE} pixels, not ${width} by ${height}`);
}

function mirror(byte: number): number {
  let mirrored = 0;
  for (let bit = 0; bit < 8; bit++) mirrored = (mirrored << 1) | ((byte >> bit) & 1);
  return mirrored;
}

/** Reads the size that follows a PBM's magic number, and finds where the pixels start. */
function pbmHead(text: string): { width: number; height: number; start: number } {
  const sides: number[] = [];
  const token = /\s+|#[^\r\n]*|(\d+)(?:#[^\r\n]*)?\s/y;
  token.lastIndex = 2;
  while (sides.length < 2) {
    const match = token.exec(text);
    if (!match) throw new SyntaxError("the PBM header has no width and height");
    if (match[1]) sides.push(Number(match[1]));
  }
  const [width = 0, height = 0] = sides;
  checkSize(width, height);
  return { width, height, start: token.lastIndex };
}

function parseBinaryPbm(bytes: Buffer): Mask {
  const { width, height, start } = pbmHead(bytes.toString("latin1"));
  const length = rowLength(width) * height;
  if (bytes.length < start + length) throw new SyntaxError(`the PBM ends before its ${height} rows do`);
  return { width, height, bits: Uint8Array.from(bytes.subarray(start, start + length)).map(mirror) };
}

function parsePlainPbm(text: string): Mask {
  const { width, height, start } = pbmHead(text);
  const digits = text.slice(start).replace(/\s+|#[^\n]*/g, "");
  if (digits.length < width * height) throw new SyntaxError(`the PBM ends before its ${height} rows do`);
  if (/[^01]/.test(digits.slice(0, width * height))) throw new SyntaxError("a PBM's pixels are 0 or 1");
  const row = rowLength(width);
  const bits = new Uint8Array(row * height).map((_, index) => {
    const left = (index % row) * 8;
    const first = Math.floor(index / row) * width + left;
    let byte = 0;
    for (let bit = 0; bit < Math.min(8, width - left); bit++)
      if (digits[first + bit] === "1") byte |= 1 << bit;
    return byte;
  });
  return { width, height, bits };
}

function xbmSide(head: string, side: "width" | "height"): number {
  for (const [, name = "", value] of head.matchAll(/#define\s+([^\s#]+)\s+(\d+)/g)) {
    if (name.endsWith(side)) return Number(value);
  }
  throw new SyntaxError(`the XBM has no "#define NAME_${side}"`);
}

function parseXbm(source: string): Mask {
  const [head = "", rest = ""] = source.split("{", 2);
  const width = xbmSide(head, "width");
  const height = xbmSide(head, "height");
  checkSize(width, height);
  // X10 wrote 16-bit words, low byte first, and padded each row to a whole word.
  const wordSize = /\bshort\s/.test(head) ? 2 : 1;
  const row = rowLength(width);
  const wordsInRow = Math.ceil(row / wordSize);
  const words = rest.split("}", 1)[0]?.matchAll(/[^\s,]+/g);
  const short = new SyntaxError(`the XBM ends before its ${height} rows do`);
  if (rest.length < wordsInRow * height) throw short;
  const bits = new Uint8Array(row * height);
  for (let index = 0; index < wordsInRow * height; index++) {
    const word = words?.next().value?.[0];
    if (word === undefined) throw short;
    const value = Number(word);
    if (!Number.isInteger(value) || value < 0 || value >= 256 ** wordSize) {
      throw new SyntaxError(`the XBM holds ${JSON.stringify(word.slice(0, 20))}, not a number such as 0x1f`);
    }
    const column = (index % wordsInRow) * wordSize;
    const at = Math.floor(index / wordsInRow) * row + column;
    bits[at] = value & 0xff;
    if (wordSize === 2 && column + 1 < row) bits[at + 1] = value >> 8;
  }
  return { width, height, bits };
}

/** Reads an XBM or a PBM. Other bytes give `undefined`, since a raw mask has nothing to know it by. */
export function parseBitmap(bytes: Buffer): Mask | undefined {
  if (/^P4[\s#]/.test(bytes.toString("latin1", 0, 3))) return parseBinaryPbm(bytes);
  const text = decodeText(bytes).trimStart();
  if (/^P1[\s#]/.test(text)) return parsePlainPbm(text);
  const code = text.replace(/\/\*[\s\S]*?(?:\*\/|$)|\/\/[^\n]*/g, " ").trimStart();
  return code.startsWith("#define") ? parseXbm(code) : undefined;
}
