import type { Area } from "./map.js";
import { contains, distanceSquared, type MaskShape, type Point } from "./shapes.js";

/** A browser appends `?X,Y` even to a link that has a query. */
const CLICK = /(?:^|\?)(-?\d{1,9}(?:\.\d+)?)(?:,|%2C)(-?\d{1,9}(?:\.\d+)?)$/i;

/** Text browsers and keyboards send 0,0, so that is no click. */
export function readClick(queryString: string): Point | undefined {
  const match = CLICK.exec(queryString);
  const click = { x: Number(match?.[1] ?? 0), y: Number(match?.[2] ?? 0) };
  return click.x === 0 && click.y === 0 ? undefined : click;
}

/** The first shape that holds the click, else the nearest point. */
export async function findArea(
  areas: readonly Area[],
  click: Point,
  inMask: (shape: MaskShape, line: number) => Promise<boolean>,
): Promise<Area | undefined> {
  let nearest: Area | undefined;
  let least = Number.POSITIVE_INFINITY;
  for (const area of areas) {
    const { shape } = area;
    if (shape.kind !== "point") {
      if (shape.kind === "mask" ? await inMask(shape, area.line) : contains(shape, click)) return area;
    } else if (distanceSquared(shape.at, click) < least) {
      least = distanceSquared(shape.at, click);
      nearest = area;
    }
  }
  return nearest;
}
