/** Encodes by turning the decoder's own table round, since Node has no encoder but UTF-8's. */
export function encode(text, encoding) {
  const decoder = new TextDecoder(encoding);
  const read = (bytes) => decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode();
  const table = new Map();
  for (let lead = 0xff; lead >= 0x80; lead--) {
    if (read([lead]) !== "\ufffd") table.set(read([lead]), [lead]);
    else for (let trail = 0x40; trail < 0xff; trail++) table.set(read([lead, trail]), [lead, trail]);
  }
  return Buffer.from([...text].flatMap((each) => (each < "\x80" ? [each.charCodeAt(0)] : table.get(each))));
}

export const CHINESE = "# 港口须知\n\n这是一个用中文写的文件，里面有今天的潮汐时间。\n";
export const JAPANESE = "# 港の案内\n\nこれは日本語で書かれた文書です。\n";
export const RUSSIAN =
  "# Порт\n\nВо время отлива лодки остаются на стоянке, пока вода не поднимется снова.\n";
export const POLISH = "Żółta łódź płynęła wzdłuż brzegu, a słońce już zaszło. Było późno, więc wrócił.\n";
