// A map in order of last use, that adds up what its values weigh. Its user decides what to drop.

export class WeightedLru<Key, Value> {
  weight = 0;
  private readonly entries = new Map<Key, { value: Value; weight: number }>();
  private newest: Key | undefined = undefined;

  /** Returns a value without counting that as a use. */
  peek(key: Key): Value | undefined {
    return this.entries.get(key)?.value;
  }

  get(key: Key): Value | undefined {
    const entry = this.entries.get(key);
    if (entry && key !== this.newest) {
      this.entries.delete(key);
      this.entries.set((this.newest = key), entry);
    }
    return entry?.value;
  }

  weightOf(key: Key): number {
    return this.entries.get(key)?.weight ?? 0;
  }

  /** A key that is there already keeps its place. */
  set(key: Key, value: Value, weight: number): void {
    if (!this.entries.has(key)) this.newest = key;
    this.weight += weight - this.weightOf(key);
    this.entries.set(key, { value, weight });
  }

  delete(key: Key): void {
    this.weight -= this.weightOf(key);
    this.entries.delete(key);
  }

  /** The least recently used comes first. Keys may be deleted meanwhile. */
  keys(): Iterable<Key> {
    return this.entries.keys();
  }
}
