// Where things lie in a volume's partitions, and whether those blocks exist.

import { DamageError } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { Span } from '../structures/block-store.js';
import type { Content } from '../structures/content.js';
import type { FileRun } from '../structures/extents.js';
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

export function runsOf(content: Content): FileRun[] {
  return Array.from(content.runs.from(0));
}

/** The blocks that list a file's further extents. */
export function listsOf(content: Content): Span[] {
  return content.continuations.map(({ partition, block }) => ({ partition, block, count: 1 }));
}

/** The allocated extents, and the blocks that list them. */
export function spansOf(content: Content): Span[] {
  return [...runsOf(content).filter(({ type }) => type !== ExtentType.hole), ...listsOf(content)];
}

/** Whether `count` blocks from an address exist, in their partition and in the image. */
export function isWithin(
  volume: LogicalVolume,
  { partition, block }: Address,
  count: number,
): boolean {
  const copies = Array.from(
    { length: volume.partitions[partition]?.copies ?? 0 },
    (_, copy) => copy,
  );
  return copies.some((copy) => {
    try {
      for (let done = 0; done < count;) {
        const run = volume.locate({ partition, block: block + done }, copy);
        const taken = Math.min(run.count, count - done);
        if (run.block + taken > volume.medium.blockCount) return false;
        done += taken;
      }
      return true;
    } catch (error) {
      if (error instanceof DamageError) return false;
      throw error;
    }
  });
}
