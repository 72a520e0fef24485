// A client-side map, `<area shape coords href>`, as GIMP and other editors save it.
import { Parser } from "htmlparser2";
import {
  type ImageMap,
  type Link,
  type MapFile,
  NO_CONTENT,
  OUTLINES,
  quote,
  readEach,
  readNumber,
  readUrl,
} from "./map.js";

/** The parser's work for each tag grows with the depth. */
const DEEPEST_NESTING = 256;

interface AreaTag {
  attributes: Record<string, string | undefined>;
  line: number;
  /** How many `<map>` tags came before. */
  map: number;
}

function findAreas(text: string): AreaTag[] {
  const tags: AreaTag[] = [];
  let map = 0;
  let depth = 0;
  let line = 1;
  let counted = 0;
  const parser: Parser = new Parser({
    onopentag(name, attributes) {
      if (++depth > DEEPEST_NESTING)
        throw new RangeError(`tags nest deeper than the limit of ${DEEPEST_NESTING}`);
      if (name === "map") map++;
      if (name !== "area") return;
      for (; counted < parser.startIndex; counted++) if (text[counted] === "\n") line++;
      tags.push({ attributes, line, map });
    },
    onclosetag() {
      depth--;
    },
  });
  parser.end(text);
  return tags;
}

/** HTML §4.8.14.2 drops the coordinates that a shape has no use for. */
function usefulCount(shape: string, count: number): number {
  if (shape.startsWith("rect")) return 4;
  return shape.startsWith("circ") ? 3 : count - (count % 2);
}

export function parseHtml(text: string): MapFile {
  const map: ImageMap = { areas: [], onMiss: NO_CONTENT };
  const tags = findAreas(text);
  const faults = readEach(tags, (tag) => {
    if (tag.map !== tags[0]?.map)
      throw new SyntaxError("only the first <map> is read; give this one its own file");
    const { href, nohref, alt, title, coords = "" } = tag.attributes;
    const shape = tag.attributes.shape?.trim().toLowerCase() || "rect";
    const target = href === undefined || nohref !== undefined ? "nocontent" : readUrl(href.trim());
    const link: Link = { target, label: alt || title, line: tag.line };
    const makeShape = OUTLINES.get(shape);
    if (makeShape) {
      const numbers = (coords.match(/[^\s,;]+/g) ?? []).map(readNumber);
      map.areas.push({ ...link, shape: makeShape(numbers.slice(0, usefulCount(shape, numbers.length))) });
    } else if (shape === "default") map.onMiss = link;
    else throw new SyntaxError(`expected the shape rect, circle, poly or default, not ${quote(shape)}`);
  });
  return { maps: map, faults: tags.length > 0 ? faults : [{ line: 1, message: "this HTML has no <area>" }] };
}
