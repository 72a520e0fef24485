interface Place<T> {
  readonly member: T;
  index: number;
}

/**
 * Members that come and go many times a second. A `Set` would do, but the tables that it outgrows keep
 * former members alive through the young generation's collections.
 */
export class Roster<T> {
  readonly #places: Place<T>[] = [];

  get size(): number {
    return this.#places.length;
  }

  /** A copy, in no order. */
  get members(): T[] {
    return this.#places.map(({ member }) => member);
  }

  /** Gives the function that takes the member out again. Call it once. */
  add(member: T): () => void {
    const place = { member, index: this.#places.length };
    this.#places.push(place);
    return () => {
      const last = this.#places.pop() as Place<T>;
      if (last === place) return;
      last.index = place.index;
      this.#places[place.index] = last;
    };
  }
}
