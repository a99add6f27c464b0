// A driver's indexes of the directories that were used last. One that is dropped is built again when
// it is needed.

import { WeightedLru } from '../base/weighted-lru.js';
import type { NodeId } from './volume.js';

/**
 * About this many names, in all directories together. The largest directory does not count, or one
 * over the limit would lose its index whenever another was used.
 */
const MAX_WEIGHT = 250_000;

/** An index's `weight` is about the number of names that it holds. */
export class IndexCache<Index extends { readonly weight: number }> {
  private readonly held = new WeightedLru<NodeId, Index>();
  private heaviest: NodeId = 0;

  /** Returns the directory's index, if it has one. */
  get(id: NodeId): Index | undefined {
    return this.held.get(id);
  }

  /** The new index must call `onGrowth` whenever its weight has grown. */
  getOrMake(id: NodeId, make: (onGrowth: () => void) => Index): Index {
    const known = this.held.get(id);
    if (known) return known;
    const index = make(() => this.reweigh(id));
    this.held.set(id, index, 0);
    this.reweigh(id);
    return index;
  }

  delete(id: NodeId): void {
    this.held.delete(id);
  }

  private reweigh(id: NodeId): void {
    const { held } = this;
    const index = held.peek(id);
    if (!index) return;
    held.set(id, index, index.weight);
    if (index.weight > held.weightOf(this.heaviest)) this.heaviest = id;
    for (const other of held.keys()) {
      if (held.weight - held.weightOf(this.heaviest) <= MAX_WEIGHT) break;
      if (other !== id && other !== this.heaviest) held.delete(other);
    }
  }
}
