// The main content of a page, in its sections.
import { Join } from "../document.js";
import { type Attributes, names, type Observer, visibleText } from "../visible.js";
import { LEFT_OUT, type Line, Role, type Section, TERM_LEVEL, TOP, titleLine } from "./prose.js";

/** The part of a page that an element is in. */
enum Region {
  Body,
  Main,
  /** A header outside the main content, which may yet hold the page's own heading. */
  Banner,
  Navigation,
}

/** An open element, with what it has from those around it. */
interface Frame {
  readonly tag: string;
  readonly region: Region;
  /** Within an article or the like, a header, footer or aside belongs to the content. */
  readonly scoped: boolean;
  readonly link: string | undefined;
  readonly heading: boolean;
  /** For a list of terms: the section that goes on after it. */
  readonly resumes: Section | undefined;
}

/** As in a browser, elements past this depth do not nest. */
const DEEPEST = 512;
/** Each line of text takes some hundred bytes until the whole page is read, however short it is. */
const MOST_LINES = 1_000_000;
const VOID = names("area base br col embed hr img input link meta source track wbr");
const SCOPES = names("article main section");
const CONTAINERS = names("article div section");
const NAVIGATION_ROLES = names("navigation search menu menubar doc-toc");
const OUTER_ROLES = names("contentinfo complementary");
/** What pages call these parts when they have no element for them. */
const NAMEABLE = names("div ul ol table td");
const NAVIGATION_NAMES = names("nav navbar navigation navheader navfooter toc breadcrumb breadcrumbs");
const OUTER_NAMES = names("sidebar menu footer");
/** The whole text of the link that a generator puts beside a heading. */
const PERMALINK = /^[\s¶#§🔗\u200b]+$/u;

function regionOf(tag: string, attributes: Attributes, { region, scoped }: Frame): Region {
  const role = attributes.get("role") ?? "";
  if (tag === "main" || role === "main") return Region.Main;
  const labels = NAMEABLE.has(tag)
    ? `${attributes.get("id")} ${attributes.get("class")}`.toLowerCase().split(/\s+/)
    : [];
  const isNamed = (set: ReadonlySet<string>): boolean => labels.some((label) => set.has(label));
  if (tag === "nav" || tag === "search" || NAVIGATION_ROLES.has(role) || isNamed(NAVIGATION_NAMES)) {
    return Region.Navigation;
  }
  if (region !== Region.Body || scoped) return region;
  if (tag === "footer" || tag === "aside" || OUTER_ROLES.has(role) || isNamed(OUTER_NAMES)) {
    return Region.Navigation;
  }
  return tag === "header" || role === "banner" ? Region.Banner : region;
}

interface Place {
  readonly region: Region;
  readonly section: Section;
  role: Role;
  /** Whether the line starts with a cell of a table. */
  readonly cell: boolean;
}

/** Follows a page's elements, and notes the place of each line of its text. */
class Outline implements Observer {
  readonly places: (Place | undefined)[] = [];
  title = false;
  cut = false;
  readonly #mostLines: number;
  #cell = false;
  #top: Frame = {
    tag: "",
    region: Region.Body,
    scoped: false,
    link: undefined,
    heading: false,
    resumes: undefined,
  };
  readonly #below: Frame[] = [];
  readonly #counts = new Map<string, number>();
  #section: { id: string; level: number } = TOP;
  /** An id with no text after it yet, which therefore leads to the heading that comes next. */
  #pending = { id: "", ofContainer: false };

  constructor(mostLines: number) {
    this.#mostLines = mostLines;
  }

  open(tag: string, attributes: Attributes): void {
    const isHeading = /^h[1-6]$/.test(tag);
    if (isHeading || tag === "dt" || tag === "dd" || tag === "p") this.#endHeading();
    const id = attributes.get("id") || (tag === "a" && attributes.get("name")) || "";
    this.#cell ||= tag === "td" || tag === "th";
    const above = this.#top;
    const region = regionOf(tag, attributes, above);
    const level = isHeading ? Number(tag[1]) : tag === "dt" ? TERM_LEVEL : 0;
    const starts = region !== Region.Navigation && (isHeading || (level > 0 && id !== ""));
    const resumes = tag === "dl" ? this.#section : undefined;
    if (starts) this.#section = { id: id || this.#pending.id, level };
    else if (above.heading) this.#section.id ||= id;
    else if (id !== "" && (CONTAINERS.has(tag) || !this.#pending.ofContainer)) {
      this.#pending = { id, ofContainer: CONTAINERS.has(tag) };
    }
    if (VOID.has(tag) || this.#below.length === DEEPEST) return;
    this.#below.push(above);
    this.#counts.set(tag, (this.#counts.get(tag) ?? 0) + 1);
    const link = (tag === "a" ? attributes.get("href") : undefined) ?? above.link;
    const scoped = above.scoped || SCOPES.has(tag);
    this.#top = { tag, region, scoped, link, heading: starts || above.heading, resumes };
  }

  close(tag: string): void {
    if (/^h[1-6]$/.test(tag)) this.#endHeading();
    else if (this.#counts.get(tag)) while (this.#pop() !== tag);
  }

  shows(text: string): boolean {
    if (this.cut) return false;
    return !(this.#top.link?.startsWith("#") && this.#top.heading && /\S/.test(text) && PERMALINK.test(text));
  }

  wrote(text: string, line: number): void {
    if (!/\S/.test(text)) return;
    this.cut = line >= this.#mostLines;
    if (this.cut) return;
    if (this.#pending.id !== "") this.#pending = { id: "", ofContainer: false };
    const { tag, region, heading, link } = this.#top;
    if (tag === "title") {
      this.title = true;
      return;
    }
    const role = heading ? Role.Heading : link === undefined ? Role.Text : Role.Links;
    const place = this.places[line];
    if (!place) this.places[line] = { region, section: this.#section, role, cell: this.#cell };
    else if (place.role === Role.Links && role === Role.Text && /[\p{L}\p{N}]/u.test(text)) place.role = role;
    this.#cell = false;
  }

  #endHeading(): void {
    while (this.#top.heading) this.#pop();
  }

  #pop(): string {
    const { tag, resumes } = this.#top;
    this.#top = this.#below.pop() ?? this.#top;
    this.#section = resumes ?? this.#section;
    const count = (this.#counts.get(tag) ?? 0) - 1;
    if (count > 0) this.#counts.set(tag, count);
    else this.#counts.delete(tag);
    return tag;
  }
}

/** What the page marks as main; else all but its navigation; else, if that is nothing, all of it. */
function contentTest(places: readonly Place[]): (place: Place) => boolean {
  const isH1 = ({ role, section }: Place): boolean => role === Role.Heading && section.level === 1;
  const content = [Region.Main, Region.Body].find((wanted) => places.some(({ region }) => region === wanted));
  if (content === undefined) return () => true;
  const hasH1 = places.some((place) => place.region === content && isH1(place));
  return (place) => place.region === content || (!hasH1 && isH1(place));
}

export function* htmlLines(source: string, xhtml = false, mostLines = MOST_LINES): Generator<Line> {
  const outline = new Outline(mostLines);
  const { text, title, layout } = visibleText(source, { xhtml, observer: outline });
  if (outline.title) yield titleLine(title);
  const isContent = contentTest(outline.places.filter((place) => place !== undefined));
  let opens = true;
  for (const [index, line] of text.split("\n").entries()) {
    const place = outline.places[index];
    const kept = place !== undefined && isContent(place);
    if (kept) {
      const { role, section, cell } = place;
      yield { text: line, number: layout.numbers[index] ?? 1, role, section, opens: opens || cell };
    }
    opens = !kept || layout.joins[index] === Join.Paragraph;
  }
  if (outline.cut) yield LEFT_OUT;
}
