// Where things lie in a volume's partitions, and whether those blocks exist.

import { DamageError } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { Span } from '../structures/block-store.js';
import type { Content } from '../structures/content.js';
import { keyOf, type Range } from './block-set.js';

/** The keys of a span's blocks. */
export function rangeOf(span: Span): Range {
  return [keyOf(span), keyOf(span) + span.count];
}

/** The keys of a partition's blocks. */
export function keysOf(volume: LogicalVolume, partition: number): Range {
  const count = Math.min(volume.partition(partition).blockCount, 2 ** 32);
  return rangeOf({ partition, block: 0, count });
}

/** The allocated extents, and the blocks that list them. */
export function spansOf({ runs, continuations }: Content): Span[] {
  const lists = continuations.map(({ partition, block }) => ({ partition, block, count: 1 }));
  return [...[...runs].filter(({ type }) => type !== ExtentType.hole), ...lists];
}

/** Whether `count` blocks from an address exist, in their partition and in the image. */
export function isWithin(volume: LogicalVolume, address: Address, count: number): boolean {
  const hasAll = (copy: number): boolean => {
    try {
      for (const run of volume.runsAt(address, count, copy))
        if (run.block + run.count > volume.medium.blockCount) return false;
      return true;
    } catch (error) {
      if (error instanceof DamageError) return false;
      throw error;
    }
  };
  const copies = volume.partitions[address.partition]?.copies ?? 0;
  return (copies > 0 && hasAll(0)) || (copies > 1 && hasAll(1));
}
