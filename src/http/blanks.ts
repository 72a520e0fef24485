const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/**
 * Takes the spaces and tabs off both ends of a field's value (RFC 9110 §5.5). `trim` would also take 0xA0, which can be
 * the last byte of a UTF-8 character.
 */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}
