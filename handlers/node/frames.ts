/** RFC 6455 §5.5.1: a close frame with the code 1001. */
export const GOING_AWAY = Buffer.of(0x88, 2, 0x03, 0xe9);

/** Follows the frames that a WebSocket server sends (RFC 6455 §5.2), to know where another can go between them. */
export class FrameTracker {
  readonly #header = Buffer.alloc(10);
  #filled = 0;
  /** What is still to come of the payload. */
  #lacking = 0;

  get isBetweenFrames(): boolean {
    return this.#filled === 0 && this.#lacking === 0;
  }

  push(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; ) {
      const skipped = Math.min(this.#lacking, bytes.length - at);
      this.#lacking -= skipped;
      at += skipped;
      if (skipped === 0) this.#addToHeader(bytes.readUInt8(at++));
    }
  }

  #addToHeader(byte: number): void {
    const header = this.#header;
    header[this.#filled++] = byte;
    const short = header.readUInt8(1) & 0x7f;
    if (this.#filled === 2 && short < 126) this.#lacking = short;
    else if (this.#filled === 4 && short === 126) this.#lacking = header.readUInt16BE(2);
    else if (this.#filled === 10) this.#lacking = Number(header.readBigUInt64BE(2));
    else return;
    this.#filled = 0;
  }
}
