export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function pick<T extends object>(record: T, wanted: (key: string) => boolean): Partial<T> {
  return Object.fromEntries(Object.entries(record).filter(([key]) => wanted(key))) as Partial<T>;
}
