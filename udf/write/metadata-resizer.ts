// Growing and shrinking a metadata partition, with its mirror and its bitmap (UDF 2.2.13).
//
// Free allocation units at its end are cut off once there are many. Those in the middle become
// holes, but only when file data needs the room, since few other writers ever make one.

import { codeOf } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import { VolumeFullError } from '../../fs/space/free-space.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { DUPLICATE_METADATA } from '../format/volume-layouts.js';
import type { MetadataMap } from '../partitions/maps.js';
import { spareMetadataBlocks, type MetadataPartition } from '../partitions/metadata.js';
import type { Run } from '../../fs/space/run-list.js';
import type { Content } from '../structures/content.js';
import { growMetadataFiles, replaceMetadataRuns, unitOf } from '../structures/metadata-file.js';
import type { SpaceBitmap } from '../structures/space-bitmap.js';
import type { UdfTransaction, UdfTransactor, WriteContext } from './transaction.js';

const MAX_STEP_BYTES = 16 * 1024 * 1024;
/** Few enough for their descriptors to fit in the smallest entry, on a volume with no free block. */
const HOLES_AT_ONCE = 16;

export class MetadataResizer {
  private readonly unit: number;
  private readonly alignment: number;
  /** How many of the files have blocks of their own. */
  private readonly copies: number;

  constructor(
    private readonly partition: MetadataPartition,
    private readonly map: MetadataMap,
    private readonly bitmap: SpaceBitmap,
  ) {
    ({ size: this.unit, alignment: this.alignment } = unitOf(map));
    this.copies = map.flags & DUPLICATE_METADATA ? partition.files.length : 1;
  }

  /** Tries to have `blocks` available, growing by half so that there are few extents. */
  async grow(transactor: UdfTransactor, blocks: number): Promise<boolean> {
    const { data, metadata, dialect } = transactor.context;
    const { unit } = this;
    const generous = Math.min(
      this.partition.blockCount / 2,
      MAX_STEP_BYTES / dialect.blockSize,
      data.free.available / 16,
    );
    let count = roundUp(Math.max(blocks - metadata.free.available, generous, 1), unit);
    let hasGrown = false;
    while (metadata.free.available < blocks && count >= unit) {
      try {
        await transactor.run(async (transaction) => {
          if (metadata.free.available < blocks)
            await this.addBlocks(transactor, transaction, count);
        });
        hasGrown = true;
        transactor.isHostFull = false;
      } catch (error) {
        if (codeOf(error) !== 'ENOSPC') throw error;
        transactor.isHostFull ||= !(error instanceof VolumeFullError);
        count = roundDown(count / 2, unit);
      }
    }
    return hasGrown;
  }

  /** The blocks of the partition underneath that `shrink` would free. */
  surplusBlocks(context: WriteContext): number {
    return this.copies * this.surplus(context).reduce((sum, { count }) => sum + count, 0);
  }

  /** Cuts off the free end, if that is at least `share` of the partition. A full host gets back all. */
  async trim(transactor: UdfTransactor, share: number): Promise<void> {
    if (transactor.isHostFull) return this.shrink(transactor);
    const { context } = transactor;
    const freeEnd = (): Run[] => {
      const last = context.metadata.free.runs.atOrBefore(Infinity);
      return this.surplus(context, last ? [last] : []).filter((run) => this.isAtEnd(run));
    };
    if ((freeEnd().at(0)?.count ?? 0) >= share * this.partition.blockCount)
      await this.removeAll(transactor, freeEnd);
  }

  /** Gives up every free unit but those kept to spare, the longest runs first. */
  shrink(transactor: UdfTransactor): Promise<void> {
    return this.removeAll(transactor, () =>
      this.surplus(transactor.context)
        .sort((a, b) => b.count - a.count)
        .slice(0, HOLES_AT_ONCE),
    );
  }

  /** The whole units among `free` that can go, last first. */
  private surplus(
    { logical, data, metadata }: WriteContext,
    free: Iterable<Run> = metadata.free.runs,
  ): Run[] {
    const { unit } = this;
    const spare = spareMetadataBlocks(
      logical.partition(data.partition).blockCount,
      logical.blockSize,
    );
    let allowed = roundDown(metadata.free.available - Math.max(spare, unit), unit);
    const surplus: Run[] = [];
    for (const run of allowed > 0 ? [...free].reverse() : []) {
      const end = roundDown(run.start + run.count, unit);
      const count = Math.min(allowed, end - roundUp(run.start, unit));
      const units = { start: end - count, count };
      // The extent after a hole must start on the alignment.
      if (count <= 0 || !(unit % this.alignment === 0 || this.isAtEnd(units))) continue;
      surplus.push(units);
      allowed -= count;
    }
    return surplus;
  }

  private isAtEnd({ start, count }: Run): boolean {
    return start + count === this.partition.blockCount;
  }

  /** It stops early where the volume has no block for another list of extents. */
  private async removeAll(transactor: UdfTransactor, next: () => Run[]): Promise<void> {
    try {
      while (next().length > 0)
        await transactor.runFreeing((transaction) => this.removeBlocks(transaction, next()));
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC') throw error;
    }
  }

  /** A hole's bits are clear, since its blocks cannot be used (UDF 2.2.13.6). */
  private async removeBlocks(transaction: UdfTransaction, spans: Run[]): Promise<void> {
    const { metadata } = transaction.context;
    for (const span of spans) {
      metadata.free.remove(span);
      transaction.onAbort(() => metadata.free.add(span));
    }
    // At once, for the bitmap may be too short for them when the transaction ends.
    await this.bitmap.apply(
      transaction,
      spans.map((span) => ({ ...span, isFree: false })),
    );
    const holes = spans.map((span) => ({ ...span, type: ExtentType.hole, partition: 0, block: 0 }));
    for (const [copy, file] of this.partition.files.entries()) {
      const old = await replaceMetadataRuns(transaction, this.map, file, holes);
      if (copy < this.copies) transaction.releaseRuns(old, true);
    }
    await this.bitmap.resize(transaction, this.partition.blockCount);
  }

  /** Fills the first hole, or else adds to the end. */
  private async addBlocks(
    transactor: UdfTransactor,
    transaction: UdfTransaction,
    wanted: number,
  ): Promise<void> {
    const { logical, data, metadata } = transaction.context;
    const hole = this.firstHole();
    const start = hole?.start ?? this.partition.blockCount;
    const count = Math.min(wanted, hole?.count ?? Infinity);
    const added = { start, count };
    await growMetadataFiles(transaction, logical, this.map, this.partition.files, added, {
      onZeroed: (block, zeros) => transactor.dataLog.noteWritten(block, [zeros]),
      onFailed: (spans) =>
        data.discardUnused(spans.map(({ block, count }) => ({ start: block, count }))),
    });
    await transactor.dropOutdatedData();
    await this.bitmap.resize(transaction, this.partition.blockCount);
    transaction.release({ partition: metadata.partition, block: start }, count);
  }

  /** One that the file and its mirror have alike. */
  private firstHole(): Run | undefined {
    const { files } = this.partition;
    for (const { start, count, type } of files[0].runs) {
      const isHoleIn = ({ runs }: Content): boolean =>
        runs.within(start, start + count).every((run) => run.type === ExtentType.hole);
      if (type === ExtentType.hole && files.every(isHoleIn)) return { start, count };
    }
    return undefined;
  }
}
