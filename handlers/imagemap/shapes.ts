/** A pixel, counted from the top left. */
export interface Point {
  readonly x: number;
  readonly y: number;
}

/** A rectangle is the polygon of its corners. A circle keeps its radius squared, so whole numbers stay exact. */
export type Outline =
  | { readonly kind: "polygon"; readonly corners: readonly Point[] }
  | { readonly kind: "circle"; readonly centre: Point; readonly radiusSquared: number };

export interface MaskShape {
  readonly kind: "mask";
  readonly file: string;
  readonly width: number;
  readonly height: number;
}

export type Shape = Outline | MaskShape | { readonly kind: "point"; readonly at: Point };

export function distanceSquared(a: Point, b: Point): number {
  return (a.x - b.x) ** 2 + (a.y - b.y) ** 2;
}

function points(numbers: readonly number[]): Point[] {
  return numbers
    .filter((_, index) => index % 2 === 0)
    .map((x, index) => ({ x, y: numbers[index * 2 + 1] ?? 0 }));
}

function wrongCount(expected: string, numbers: readonly number[]): SyntaxError {
  return new SyntaxError(`${expected}, but here the count of numbers is ${numbers.length}`);
}

/** From two opposite corners, in any order. */
export function rectangle(numbers: readonly number[]): Outline {
  const [a, b] = points(numbers);
  if (!a || !b || numbers.length !== 4) throw wrongCount("a rectangle takes two corners, x,y x,y", numbers);
  return { kind: "polygon", corners: [a, { x: b.x, y: a.y }, b, { x: a.x, y: b.y }] };
}

/** From a centre, and a radius or a point on the edge. */
export function circle(numbers: readonly number[]): Outline {
  const [centre, edge] = points(numbers);
  if (!centre || !edge || numbers.length > 4) {
    throw wrongCount("a circle takes a centre x,y, then a radius or a point on its edge", numbers);
  }
  if (numbers.length === 4) return { kind: "circle", centre, radiusSquared: distanceSquared(centre, edge) };
  if (edge.x < 0) throw new SyntaxError("a circle's radius cannot be negative");
  return { kind: "circle", centre, radiusSquared: edge.x ** 2 };
}

export function polygon(numbers: readonly number[]): Outline {
  if (numbers.length < 6 || numbers.length % 2 === 1) {
    throw wrongCount("a polygon takes three or more corners, each x,y", numbers);
  }
  return { kind: "polygon", corners: points(numbers) };
}

export function point(numbers: readonly number[]): Shape {
  const [at] = points(numbers);
  if (!at || numbers.length !== 2) throw wrongCount("a point takes one x,y", numbers);
  return { kind: "point", at };
}

function isBetween(value: number, a: number, b: number): boolean {
  return Math.min(a, b) <= value && value <= Math.max(a, b);
}

/** The even-odd rule, on a ray to the right. It multiplies and never divides, so an edge is found exactly. */
function inPolygon(corners: readonly Point[], { x, y }: Point): boolean {
  let inside = false;
  for (const [index, to] of corners.entries()) {
    const from = corners.at(index - 1) ?? to;
    const side = (to.x - from.x) * (y - from.y) - (to.y - from.y) * (x - from.x);
    if (side === 0 && isBetween(x, from.x, to.x) && isBetween(y, from.y, to.y)) return true;
    const descends = from.y <= y && y < to.y;
    const ascends = to.y <= y && y < from.y;
    if ((descends && side > 0) || (ascends && side < 0)) inside = !inside;
  }
  return inside;
}

/** Edges count as inside. */
export function contains(outline: Outline, click: Point): boolean {
  if (outline.kind === "polygon") return inPolygon(outline.corners, click);
  return distanceSquared(outline.centre, click) <= outline.radiusSquared;
}
