// An icon for each kind of entry. They are in the style sheet, so a row pays only for a class name.
import type { Row } from "./model.js";

const SHEET = "M3.5 1.5h6l3 3v10h-9z";

/** A colour that shows on light and on dark, and an outline in a square of 16. */
const ICONS = {
  folder: ["#c98a12", "M1.5 3h4.5l1.5 2h7v8h-13z"],
  image: ["#2c9c5b", "M1.5 2.5h13v11h-13zM2 12l4-4 3 3 2-2 3 3M10.5 5.5h.5v.5h-.5z"],
  video: ["#d0569b", "M1.5 2.5h13v11h-13zM6.5 5.5l4 2.5-4 2.5z"],
  audio: ["#9670e0", "M6 12v-8.5l7-1.5v8.5M6 12a1.8 1.8 0 1 1 0-.1M13 10.5a1.8 1.8 0 1 1 0-.1"],
  archive: ["#b0764a", "M1.5 2.5h13v3h-13zM2.5 5.5v8h11v-8M6.5 8.5h3"],
  table: ["#1f9a94", "M1.5 2.5h13v11h-13zM1.5 6h13M1.5 9.5h13M6 2.5v11"],
  code: ["#4a8be0", "M4.5 4.5l-3 3.5 3 3.5M11.5 4.5l3 3.5-3 3.5M9.3 3l-2.6 10"],
  document: ["#dd5b4f", `${SHEET}M6 6.5h4v2.5h-4zM6 11.5h4`],
  text: ["var(--soft)", `${SHEET}M6 6.5h4M6 9h4M6 11.5h2.5`],
  file: ["var(--soft)", `${SHEET}M9.5 1.5v3h3`],
} as const;

export type Icon = keyof typeof ICONS;

/** Source files mostly have no media type, or one of something else: `.ts` is also a video. */
const SOURCE = /\.(?:[cm]?[jt]sx?|py|rb|go|rs|java|kt|swift|cs|[ch](?:pp)?|cc|php|pl|lua|sh|sql|toml|ini)$/i;

/** By media type. The first that matches counts. */
const BY_TYPE: readonly (readonly [RegExp, Icon])[] = [
  [/^image\//, "image"],
  [/^video\/|\/mp4$/, "video"],
  [/^audio\//, "audio"],
  [/csv|tab-separated|spreadsheet|ms-excel/, "table"],
  [/pdf|epub|rtf|msword|powerpoint|officedocument|opendocument/, "document"],
  [/zip|compressed|archive|package|diskimage|iso9660|\b(?:tar|rar|xz|zstd)$/, "archive"],
  [/html|css|json|xml|yaml|script/, "code"],
  [/^text\//, "text"],
];

export function iconOf({ kind, name, type }: Row): Icon {
  if (kind === "folder") return "folder";
  if (SOURCE.test(name)) return "code";
  return (type && BY_TYPE.find(([types]) => types.test(type))?.[1]) || "file";
}

export function iconStyle(icon: Icon): string {
  const [colour, outline] = ICONS[icon];
  const pen = "fill='none' stroke='red' stroke-width='1.2' stroke-linecap='round' stroke-linejoin='round'";
  const svg = `%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E%3Cpath ${pen} d='${outline}'/%3E%3C/svg%3E`;
  return `.i-${icon}{--hue:${colour};--icon:url("data:image/svg+xml,${svg}")}`;
}
