// A driver's indexes of the directories that were used last. One that is dropped is built again when
// it is needed.

import type { Account } from '../base/budget.js';
import { WeightedLru } from '../base/weighted-lru.js';
import type { BlockCache } from '../ccm/blocks/block-cache.js';
import type { NodeId } from './volume.js';

/**
 * About this many names, in all directories together. The largest directory does not count, or one
 * over the limit would lose its index whenever another was used.
 */
const MAX_WEIGHT = 250_000;
/** However small the budget, this many may stay. */
const MIN_WEIGHT = 8192;
const BYTES_PER_NAME = 100;

/** An index's `weight` is about the number of names that it holds. */
export class IndexCache<Index extends { readonly weight: number }> {
  private readonly held = new WeightedLru<NodeId, Index>();
  private readonly account: Account;
  private heaviest: NodeId = 0;
  private lastGrown: NodeId = 0;

  constructor(blocks: BlockCache) {
    this.account = blocks.account('directories', (bytes) =>
      this.shrinkTo(Math.max(MIN_WEIGHT, this.boundedWeight - bytes / BYTES_PER_NAME)),
    );
  }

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
    this.account.set(this.held.weight * BYTES_PER_NAME);
  }

  private get boundedWeight(): number {
    return this.held.weight - this.held.weightOf(this.heaviest);
  }

  private reweigh(id: NodeId): void {
    const { held } = this;
    const index = held.peek(id);
    if (!index) return;
    held.set(id, index, index.weight);
    if (index.weight > held.weightOf(this.heaviest)) this.heaviest = id;
    this.lastGrown = id;
    this.shrinkTo(MAX_WEIGHT);
  }

  private shrinkTo(weight: number): void {
    const { held } = this;
    for (const id of held.keys()) {
      if (this.boundedWeight <= weight) break;
      if (id !== this.lastGrown && id !== this.heaviest) held.delete(id);
    }
    this.account.set(held.weight * BYTES_PER_NAME);
  }
}
