// What compiled code calls to apply decorators. See babel-plugins.ts.

type Decorator = (...args: unknown[]) => unknown;
type Class = { readonly prototype: object };

interface Context {
  readonly kind: string;
  readonly name: string | symbol;
  readonly static?: boolean;
  /** One object for all the decorators of a class. */
  readonly metadata: object;
  addInitializer(initializer: () => void): void;
}

const SECOND_PARAMETER = /^[^(]*\([^,()]*,\s*([\w$]+)/;
const SOLE_PARAMETER = /^(?:([\w$]+)|[^(=]*\(\s*([\w$]+)\s*\))\s*(?:=>\s*)?\{/;
const NAME_OF_A_KEY = /^_*[kmnp]$|key|name|prop|method|field|member/i;

const postponed = new WeakMap<object, ((owner: Class) => void)[]>();

/** A standard decorator takes a value and a context. A legacy one takes a target, a key, and perhaps a descriptor. */
function isLegacy(decorator: Decorator): boolean {
  const second = SECOND_PARAMETER.exec(Function.prototype.toString.call(decorator))?.[1] ?? "";
  return decorator.length > 2 || (NAME_OF_A_KEY.test(second) && !/context|ctx/i.test(second));
}

/** Applies a member's legacy decorators as tsc does, the last first. A field has no descriptor. */
function legacy(target: object, key: PropertyKey, isField: boolean, list: readonly Decorator[]): void {
  let descriptor: unknown = isField ? undefined : Object.getOwnPropertyDescriptor(target, key);
  for (const decorator of list.toReversed()) {
    const result = decorator(target, key, descriptor);
    // Without reflect-metadata, the decorators that jiti adds for types return their target.
    if (result && result !== target) descriptor = result;
  }
  if (descriptor) Object.defineProperty(target, key, descriptor);
}

/**
 * Makes a standard decorator of one of either kind. A legacy one needs the class, so it waits for `finish`.
 * `receiver` is the `a` of `@a.b`.
 */
function member(decorator: Decorator, receiver?: unknown): unknown {
  if (typeof decorator !== "function") return decorator;
  const bound = decorator.bind(receiver);
  if (!isLegacy(decorator)) return bound;
  return (_: unknown, { kind, name, static: isStatic, metadata }: Context): void => {
    const apply = (owner: Class): void =>
      legacy(isStatic ? owner : owner.prototype, name, kind === "field", [bound]);
    postponed.set(metadata, [...(postponed.get(metadata) ?? []), apply]);
  };
}

/** The first of a class's own decorators to run. */
function finish(owner: Class, { metadata }: Context): void {
  for (const apply of postponed.get(metadata) ?? []) apply(owner);
}

/** Whether a function takes the class alone, and plainly returns that or nothing. */
function onlyInspects(decorator: Decorator): boolean {
  const source = Function.prototype.toString.call(decorator);
  const [, bare, listed] = SOLE_PARAMETER.exec(source) ?? [];
  const parameter = bare ?? listed;
  const results = [...source.matchAll(/\breturn\b([^;}\n]*)/g)].map(([, result = ""]) => result.trim());
  return parameter !== undefined && results.every((result) => result === "" || result === parameter);
}

/**
 * A legacy decorator sees the static fields of its class, which are set only after the standard ones have run.
 * So one that will not replace the class waits for them.
 */
function afterStatics(decorator: Decorator, receiver?: unknown): unknown {
  if (typeof decorator !== "function") return decorator;
  const bound = decorator.bind(receiver);
  if (decorator !== finish && !onlyInspects(decorator)) return bound;
  return (owner: Class, context: Context): void => context.addInitializer(() => void bound(owner, context));
}

export const decorators = { legacy, member, finish, afterStatics };
