// Tells a legacy encoding by its text. Read in the right one, much of a text is its language's commonest characters,
// or pairs of letters. Read in a wrong one, very little is.

interface Language {
  readonly encodings: readonly string[];
  /** How many characters make one of `common`. */
  readonly width: 1 | 2;
  readonly common: string;
}

/** The Latin alphabets are absent: their encodings differ in too few letters to leave no doubt. */
const LANGUAGES: readonly Language[] = [
  {
    encodings: ["gb18030"],
    width: 1,
    common:
      "，。：、的一是不了在有人这中大为上个国我以要他时来用们生到作地于出就分对成会可主发年动同工也能下过子说产种面而方后多定行学法所" +
      "得经十三之进着等部度家电力里如水化高自二理起小物现实加量都两体制机当使点从业本去把性好应开它合还因由其些然前外天日那事相全表间" +
      "样与关各重新线内数正心你明看原又么利比或但第向道命此变条只没结解问意建月公无系很情者最立代想已通并提直题程果文件名字目录无请",
  },
  {
    encodings: ["big5"],
    width: 1,
    common:
      "，。：、的一是不了在有人這中大為上個國我以要他時來用們生到作地於出就分對成會可主發年動同工也能下過子說產種面而方後多定行學法所" +
      "得經十三之進著等部度家電力裡如水化高自二理起小物現實加量都兩體制機當使點從業本去把性好應開它合還因由其些然前外天日那事相全表間" +
      "樣與關各重新線內數正心你明看原又麼利比或但第向道命此變條只沒結解問意建月公無系很情者最立代想已通並提直題程果文件名字目錄無請",
  },
  {
    encodings: ["shift_jis", "euc-jp"],
    width: 1,
    common:
      "、。ーあいうえおかがきくけこさしすせそただちってでとどなにのはばまめもよらりるれわをん" +
      "アイクコシジスタットドフプメラリルレロン日本語人年大一国中会",
  },
  {
    encodings: ["euc-kr"],
    width: 1,
    common:
      "이다는의에을를가하고지한서로기은사리도자어대시인수나정해니습있것들그으일아적부전상과보제게라만주국입합요없않용문세할스우면",
  },
  {
    encodings: ["windows-1251", "koi8-r", "ibm866"],
    width: 2,
    common:
      "ст но то на ен ов ни ра во ко ро по ал пр ос ре ли ер не го ка ет ан ол ор от ом ел та ва ть ат ит ны за де те ло ле ти ри од ес ин ви ме да ня нн",
  },
  {
    encodings: ["windows-1253"],
    width: 2,
    common:
      "το ου τα αι τη ικ να ει πο απ κα στ ρο αν ατ ον με τι ης ια ντ ερ αρ ετ πα ση εν μα ρα ην επ ος ία ων πρ ολ μέ λο ομ ισ " +
      "ρι οπ υν υπ κό ού ής ές ας ες οι εί ίν νο λε λα σε σι δι δε γι γρ χε φο ρά μη ότ ημ ητ τε νω πι",
  },
  {
    encodings: ["windows-1255"],
    width: 2,
    common: "ים ות של את ית ני לא המ ור רי ול לי יו ון בי מו די על הו הא רו יי לה נו תי ין מי יר שי וב רה לו",
  },
  {
    encodings: ["windows-1256"],
    width: 2,
    common: "ال لم ية ات في من ان لا ما لي ين ار لت لى عل وا ري لأ را ها ير ست با دي ام اس لل ون رة مل لك لح",
  },
  {
    encodings: ["windows-874"],
    width: 2,
    common: "าร กา ี่ ที อง ่า ้า ได ด้ ไม ม่ ระ ่อ าม าน ้อ ใน ปร เป ็น ป็ ขอ ให ห้ ละ แล ่ง ัน าง าย ับ ื่ วา คว ั้ ้ว",
  },
];

const SAMPLE = 1024;
/** How far past the first byte that is not ASCII a sample is gathered from. */
const REACH = 64 * 1024;
const LEAST_SHARE = 0.15;
/** How many different common characters, or pairs, a text must have. */
const LEAST_DIFFERENT = { 1: 3, 2: 7 };

/** The start of what is not ASCII, with all but two bytes of each stretch of ASCII left out. */
export function foreignSample(bytes: Uint8Array): Uint8Array {
  let at = 0;
  while (at < bytes.length && (bytes[at] as number) < 0x80) at++;
  const end = Math.min(bytes.length, at + REACH);
  const sample = new Uint8Array(SAMPLE);
  let length = 0;
  for (let ascii = 0; at < end && length < SAMPLE; at++) {
    const byte = bytes[at] as number;
    ascii = byte < 0x80 ? ascii + 1 : 0;
    if (ascii <= 2) sample[length++] = byte;
  }
  return sample.subarray(0, length);
}

function read(sample: Uint8Array, encoding: string): string {
  try {
    return new TextDecoder(encoding).decode(sample, { stream: true }).toLowerCase();
  } catch {
    // A Node that was built without all of ICU lacks these decoders.
    return "";
  }
}

/** The share of the text that is common in the language, and whether there is enough of it to go by. */
function weigh(text: string, { common, width }: Language): { share: number; enough: boolean } {
  const foreign = text.replace(/[\0-\x7f]/g, "");
  const faults = foreign.match(/[\x80-\x9f\ufffd]/g)?.length ?? 0;
  if (faults * 50 >= foreign.length) return { share: 0, enough: false };
  const found: string[] = [];
  // An accented Latin letter and the one after it can pass for a Chinese character, but seldom for two in a row.
  for (const run of text.match(/[^\0-\x7f]{2,}/g) ?? []) {
    for (let at = 0; at + width <= run.length; at++) {
      const piece = run.slice(at, at + width);
      if (common.includes(piece)) found.push(piece);
    }
  }
  return { share: found.length / foreign.length, enough: new Set(found).size >= LEAST_DIFFERENT[width] };
}

/** Tells apart encodings that differ only in a few rare characters. */
function variantOf(encoding: string, sample: Uint8Array): string {
  // GB18030 is GBK with characters of four bytes added, and fewer programs know its name.
  // Their second and fourth bytes are digits, as no second byte of GBK is. Node 24's GBK decoder reads them too.
  if (encoding === "gb18030" && !/(?:[\x81-\xfe]\d){2}/.test(Buffer.from(sample).toString("latin1")))
    return "gbk";
  if (encoding === "koi8-r" && /[а-я][єіїґ]/.test(read(sample, "koi8-u"))) return "koi8-u";
  if (encoding === "windows-1253" && /¶[α-ω]/.test(read(sample, encoding))) return "iso-8859-7";
  return encoding;
}

/** The encoding of text that is not UTF-8, if one fits well, and twice as well as any other. */
export function detectEncoding(bytes: Uint8Array): string | undefined {
  const sample = foreignSample(bytes);
  const [best, second] = LANGUAGES.flatMap((language) =>
    language.encodings.map((encoding) => ({ encoding, ...weigh(read(sample, encoding), language) })),
  ).sort((a, b) => b.share - a.share);
  if (!best?.enough || best.share < Math.max(LEAST_SHARE, 2 * (second?.share ?? 0))) return undefined;
  return variantOf(best.encoding, sample);
}
