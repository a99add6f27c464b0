// Which blocks the volume's structures and files really use, whatever its bitmaps say.

import type { Address } from '../format/common.js';
import type { Span } from '../structures/block-store.js';
import { BlockSet, keyOf } from './block-set.js';
import { rangeOf } from './spans.js';

/** What the first pass learns too late to act on. A second pass starts out knowing it. */
export type FirstPass = Pick<Usage, 'fixed' | 'shared' | 'overNamed'>;

export class Usage {
  readonly used = new BlockSet();
  /** Blocks that cannot move: the volume's structures, and file entries. */
  readonly fixed = new BlockSet();
  /** Blocks that were claimed twice. */
  readonly shared = new BlockSet();
  /** The entries that have more names than links. */
  readonly overNamed = new BlockSet();
  needsSecondPass = false;

  constructor(readonly firstPass: FirstPass | undefined) {}

  claimFixed(address: Address, count = 1): void {
    const start = keyOf(address);
    for (const [from, to] of this.fixed.gaps(start, start + count)) this.claim(from, to);
    this.fixed.add(start, start + count);
  }

  /** Returns whether the blocks are another's too, and if so whether this claim must give way. */
  claimMovable(span: Span): 'alone' | 'keeps' | 'yields' {
    const [start, end] = rangeOf(span);
    if (this.claim(start, end) || this.firstPass?.fixed.hasAny(start, end)) return 'yields';
    return this.firstPass?.shared.hasAny(start, end) ? 'keeps' : 'alone';
  }

  /** On a pressed disc, files may share blocks. */
  claimUnchecked(span: Span): void {
    this.used.add(...rangeOf(span));
  }

  /** Whether some of the blocks were taken already. */
  private claim(start: number, end: number): boolean {
    let isShared = false;
    for (const [from, to] of this.used.ranges(start, end)) {
      this.shared.add(from, to);
      this.needsSecondPass = isShared = true;
    }
    this.used.add(start, end);
    return isShared;
  }
}
