/** A value now or later. The request path stays synchronous for as long as each step is. */
export type Maybe<T> = T | Promise<T>;

/** Like `promise.then(next)`, but calls `next` at once on a value that is already there. */
export function andThen<T, U>(value: Maybe<T>, next: (value: T) => Maybe<U>): Maybe<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Like try and catch, for work that may fail now or later. */
export function attempt<T>(work: () => Maybe<T>, recover: (error: unknown) => Maybe<T>): Maybe<T> {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(recover) : result;
  } catch (error) {
    return recover(error);
  }
}
