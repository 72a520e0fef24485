interface Node<T> {
  value?: T;
  children?: Map<string, Node<T>>;
}

/** Values by path prefix, matched by whole segments. A lookup takes time in the path's depth alone. */
export class PrefixMap<T> {
  readonly #top: Node<T> = {};

  get isEmpty(): boolean {
    return this.#top.value === undefined && !this.#top.children;
  }

  /** Sets the value at `prefix` from the one that was there. */
  update(prefix: string, change: (old: T | undefined) => T): void {
    let node = this.#top;
    for (const segment of prefix.split("/").filter(Boolean)) {
      node.children ??= new Map();
      const child = node.children.get(segment) ?? {};
      node.children.set(segment, child);
      node = child;
    }
    node.value = change(node.value);
  }

  /** The value of the longest prefix of `path`. Those of all its prefixes are added to `all`, shortest first. */
  longest(path: string, all?: T[]): T | undefined {
    let found: T | undefined;
    let node: Node<T> | undefined = this.#top;
    for (let start = 1; node; ) {
      if (node.value !== undefined) {
        found = node.value;
        all?.push(found);
      }
      if (!node.children || start >= path.length) break;
      const slash = path.indexOf("/", start);
      const end = slash < 0 ? path.length : slash;
      node = node.children.get(path.slice(start, end));
      start = end + 1;
    }
    return found;
  }

  matching(path: string): T[] {
    const all: T[] = [];
    this.longest(path, all);
    return all;
  }
}
