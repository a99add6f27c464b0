// Bounds the memory that directory indexes take.

import { DirectoryIndex } from './directory-index.js';
import type { Hierarchy } from './hierarchy.js';

/** Names kept in all directories together, apart from the largest, which may be any size. */
const MAX_NAMES = 250_000;
/** What an empty index counts as. */
const BASE_NAMES = 16;

interface Kept {
  index: DirectoryIndex;
  names: number;
}

/** The indexes of the directories used last. One that is dropped is built again when needed. */
export class DirectoryIndexes {
  /** By position, in order of last use. */
  private readonly kept = new Map<number, Kept>();
  private names = 0;
  private largest: Kept | undefined = undefined;

  constructor(private readonly hierarchy: Hierarchy) {}

  of(position: number, size: number): DirectoryIndex {
    const kept: Kept = this.kept.get(position) ?? {
      index: new DirectoryIndex(this.hierarchy, position, size, (added) => {
        if (this.kept.get(position) === kept) this.grow(kept, added);
      }),
      names: 0,
    };
    this.kept.delete(position);
    this.kept.set(position, kept);
    if (kept.names === 0) this.grow(kept, BASE_NAMES);
    return kept.index;
  }

  private grow(grown: Kept, added: number): void {
    grown.names += added;
    this.names += added;
    if (!this.largest || grown.names > this.largest.names) this.largest = grown;
    for (const [position, kept] of this.kept) {
      if (this.names - this.largest.names <= MAX_NAMES) return;
      if (kept === grown || kept === this.largest) continue;
      this.kept.delete(position);
      this.names -= kept.names;
    }
  }
}
