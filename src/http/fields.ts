/** Header fields by lower-case name. A list is sent as repeated fields. */
export type Fields = Readonly<Record<string, string | readonly string[]>>;

/** Header fields as a caller writes them: in any case, and `undefined` removes one. */
export type FieldsInit = Readonly<Record<string, string | number | readonly string[] | undefined>>;

const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;
const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/;

/** RFC 9110 §5.6.2. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** RFC 9110 §5.5. */
export function isFieldValue(text: string): boolean {
  return !NOT_FIELD_TEXT.test(text);
}

function checked(name: string, value: string | number): string {
  const text = String(value);
  if (isFieldValue(text)) return text;
  throw new TypeError(`header "${name}" holds a control character or one beyond Latin-1; encode it first`);
}

/** Lays `changes` over `base`. Every field is checked here, so none can split a reply. */
export function mergeFields(base: Fields | undefined, changes: FieldsInit | undefined): Fields {
  const fields: Record<string, string | readonly string[]> = { ...base };
  for (const key in changes) {
    const name = key.toLowerCase();
    const value = changes[key];
    if (!isToken(key) || name === "__proto__")
      throw new TypeError(`${JSON.stringify(key)} is not a header name`);
    if (value === undefined) delete fields[name];
    else if (typeof value !== "object") fields[name] = checked(name, value);
    else fields[name] = Object.freeze(value.map((item) => checked(name, item)));
  }
  return Object.freeze(fields);
}

/** One field's value, with repeats joined as RFC 9110 §5.3 allows. */
export function fieldValue(fields: Fields, name: string): string | undefined {
  const value = fields[name];
  return typeof value === "object" ? value.join(", ") : value;
}

/** The members of a comma-separated list of tokens, in lower case. */
export function listMembers(value: string | undefined): string[] {
  if (value === undefined) return [];
  return value
    .split(",")
    .map((member) => member.trim().toLowerCase())
    .filter((member) => member !== "");
}

/** The value of `Vary` once `name` is among its members. */
export function varyWith(fields: Fields, name: string): string {
  const vary = fieldValue(fields, "vary");
  if (vary === undefined) return name;
  const members = listMembers(vary);
  return members.includes("*") || members.includes(name.toLowerCase()) ? vary : `${vary}, ${name}`;
}
