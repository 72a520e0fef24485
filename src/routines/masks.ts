import { fileCache } from "../system/files/file-cache.js";
import { checkSize, type Mask, parseBitmap, rowLength } from "./mask-formats.js";

/** An XBM or a PBM, or else bytes that may be a raw mask. `fault` says why they failed to parse as a bitmap. */
type MaskFile = Mask | { bytes: Buffer; fault: string | undefined };

const readMaskFile = fileCache((bytes): MaskFile => {
  try {
    return parseBitmap(bytes) ?? { bytes, fault: undefined };
  } catch (error) {
    return { bytes, fault: (error as Error).message };
  }
});

/**
 * Reads an XBM, a PBM (P1 or P4) or a raw mask, of at most 16 MiB. The file is cached, and read again when
 * it changes. A raw mask is an XBM's bytes with no header, so it needs `width` and `height`; the others
 * have their own.
 */
export function loadMask(file: string, width?: number, height?: number): Mask {
  const content = readMaskFile(file);
  if ("bits" in content) return content;
  const { bytes, fault } = content;
  if (width === undefined || height === undefined) {
    throw new Error(`${file}: ${fault ?? "not an XBM or a PBM; for a raw mask, give its width and height"}`);
  }
  checkSize(width, height);
  const length = rowLength(width) * height;
  if (bytes.length === length) return { width, height, bits: bytes };
  const mismatch = `a raw mask of ${width} by ${height} has ${length} bytes, not ${bytes.length}`;
  throw new Error(`${file}: ${fault ?? mismatch}`);
}

/** Whether a pixel is set, which in a PBM is black. 0,0 is the top left; outside the mask none is set. */
export function pixel({ width, height, bits }: Mask, x: number, y: number): boolean {
  if (!(x >= 0 && x < width && y >= 0 && y < height)) return false;
  const byte = bits[Math.floor(y) * rowLength(width) + (x >> 3)] ?? 0;
  return ((byte >> (x & 7)) & 1) === 1;
}

/** `loadMask` and `pixel` in one step. */
export function region(file: string, width: number, height: number, x: number, y: number): boolean {
  return pixel(loadMask(file, width, height), x, y);
}
