import { hostname, machine, release, type, version } from "node:os";

/** The variables of an os-release file. */
export function parseRelease(text: string): Map<string, string> {
  const variables = new Map<string, string>();
  for (const line of text.split("\n")) {
    const [, name, value = ""] = /^(\w+)=(.*)/.exec(line.trim()) ?? [];
    if (name) variables.set(name, value.replace(/^(["'])(.*)\1$/, "$2").replace(/\\([$"`\\])/g, "$1"));
  }
  return variables;
}

/** Fills in agetty's escapes. Those about a terminal, its colours, its users or its network leave nothing. */
export function expandBanner(text: string, system: ReadonlyMap<string, string>, now: Date): string {
  const values: Record<string, string> = {
    "\\": "\\",
    d: now.toDateString(),
    e: "\x1b",
    m: machine(),
    n: hostname(),
    r: release(),
    s: type(),
    S: system.get("PRETTY_NAME") ?? type(),
    t: now.toTimeString().slice(0, 8),
    v: version(),
  };
  const escapes = /\\(?:([eS46])\{([\w.:-]{0,64})\}|([\\bdelmnoOrsStuUv46]))/g;
  const expanded = text.replace(escapes, (_, named: string, argument: string, letter: string) => {
    if (!named) return values[letter] ?? "";
    return named === "S" && argument !== "ANSI_COLOR" ? (system.get(argument) ?? "") : "";
  });
  const lines = expanded.replace(/\x1b\[[0-?]{0,64}[@-~]|[\0-\x08\x0b-\x1f\x7f]/g, "").split("\n");
  return lines
    .map((line) => line.trimEnd())
    .join("\n")
    .trimEnd();
}
