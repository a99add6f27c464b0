// Growing and shrinking a metadata partition, with its mirror and its bitmap (UDF 2.2.13).
//
// Free allocation units at its end are cut off once there are many. Those in the middle become
// holes, but only when file data needs the room, since few other writers ever make one.

import { codeOf } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import type { Transactor } from '../../fs/journal/transactor.js';
import { FILE_RUN_RULES, type Content, type FileRun } from '../content.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { maxExtentBytes } from '../format/encode-extents.js';
import { SPACE_BITMAP_SIZE } from '../format/file-layouts.js';
import { DUPLICATE_METADATA } from '../format/volume-layouts.js';
import type { MetadataMap } from '../partitions/maps.js';
import { spareMetadataBlocks, type MetadataPartition } from '../partitions/metadata.js';
import { RunList, type Run } from '../run-list.js';
import type { BitmapFile } from './bitmap-file.js';
import { releaseRuns, storeExtents } from './extent-lists.js';
import type { SpaceBitmap } from './space-bitmap.js';
import { noSpace, type Transaction, type WriteContext } from './transaction.js';

const MAX_STEP_BYTES = 16 * 1024 * 1024;
const ZEROS_BYTES = 256 * 1024;
/** Few enough for their descriptors to fit in the smallest entry, on a volume with no free block. */
const HOLES_AT_ONCE = 16;

export class MetadataResizer {
  private readonly unit: number;
  private readonly alignment: number;
  /** How many of the files have blocks of their own. */
  private readonly copies: number;

  constructor(
    private readonly partition: MetadataPartition,
    map: MetadataMap,
    private readonly bitmapFile: BitmapFile,
    private readonly bitmap: SpaceBitmap,
  ) {
    this.unit = Math.max(1, map.allocationUnit);
    this.alignment = Math.max(1, map.alignmentUnit);
    this.copies = map.flags & DUPLICATE_METADATA ? partition.files.length : 1;
  }

  /** Tries to have `blocks` available, growing by half so that there are few extents. */
  async grow(transactor: Transactor, blocks: number): Promise<boolean> {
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
        await transactor.run((transaction) =>
          metadata.free.available < blocks
            ? this.addBlocks(transactor, transaction, count)
            : Promise.resolve(),
        );
        hasGrown = true;
      } catch (error) {
        if (codeOf(error) !== 'ENOSPC') throw error;
        count = roundDown(count / 2, unit);
      }
    }
    return hasGrown;
  }

  /** The blocks of the partition underneath that `shrink` would free. */
  surplusBlocks(context: WriteContext): number {
    return this.copies * this.surplus(context).reduce((sum, { count }) => sum + count, 0);
  }

  /** Cuts off the free end, if that is at least `share` of the partition. */
  async trim(transactor: Transactor, share: number): Promise<void> {
    const { context } = transactor;
    const freeEnd = (): Run[] => {
      const last = context.metadata.free.runs.atOrBefore(Infinity);
      return this.surplus(context, last ? [last] : []).filter((run) => this.isAtEnd(run));
    };
    if ((freeEnd().at(0)?.count ?? 0) >= share * this.partition.blockCount)
      await this.removeAll(transactor, freeEnd);
  }

  /** Gives up every free unit but those kept to spare, the longest runs first. */
  shrink(transactor: Transactor): Promise<void> {
    return this.removeAll(transactor, () =>
      this.surplus(transactor.context)
        .sort((a, b) => b.count - a.count)
        .slice(0, HOLES_AT_ONCE),
    );
  }

  /** The whole units among `free` that can go, last first. */
  private surplus(
    { logical, data, metadata }: WriteContext,
    free: Iterable<Run> = metadata.free.runs.from(0),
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
  private async removeAll(transactor: Transactor, next: () => Run[]): Promise<void> {
    try {
      while (next().length > 0)
        await transactor.runFreeing((transaction) => this.removeBlocks(transaction, next()));
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC') throw error;
    }
  }

  /** A hole's bits are clear, since its blocks cannot be used (UDF 2.2.13.6). */
  private async removeBlocks(transaction: Transaction, spans: Run[]): Promise<void> {
    const { metadata } = transaction.context;
    for (const span of spans) {
      metadata.free.remove(span);
      transaction.onAbort(() => metadata.free.add(span));
    }
    // At once, for the bitmap may be too short for them when the transaction ends.
    await this.bitmap.store(
      transaction,
      spans.map((span) => ({ ...span, isFree: false })),
    );
    for (const [copy, file] of this.partition.files.entries()) {
      const holes = spans.map((span) => ({
        ...span,
        type: ExtentType.hole,
        partition: 0,
        block: 0,
      }));
      const old = await this.putRuns(transaction, file, holes);
      if (copy < this.copies) releaseRuns(transaction, old, true);
    }
    await this.resizeBitmap(transaction);
  }

  /** Fills the first hole, or else adds to the end. */
  private async addBlocks(
    transactor: Transactor,
    transaction: Transaction,
    wanted: number,
  ): Promise<void> {
    const { data, metadata } = transaction.context;
    const hole = this.firstHole();
    const start = hole?.start ?? this.partition.blockCount;
    const count = Math.min(wanted, hole?.count ?? Infinity);
    const places: Run[] = [];
    for (const [copy, file] of this.partition.files.entries()) {
      if (copy < this.copies) {
        const before = file.runs.at(start - 1);
        // The mirror is kept far from what it mirrors.
        const goal = before ? before.block + before.count : 0;
        const place = data.free.takeAligned(count, this.alignment, goal, copy > 0);
        if (!place) throw noSpace();
        transaction.adopt(data, place);
        places.push(place);
      }
      const block = places[places.length - 1].start;
      await this.putRuns(transaction, file, [
        { start, count, type: ExtentType.recorded, partition: data.partition, block },
      ]);
    }
    await this.resizeBitmap(transaction);
    transaction.release({ partition: metadata.partition, block: start }, count, true);
    for (const place of places) await zero(transactor, place);
  }

  /** One that the file and its mirror have alike. */
  private firstHole(): Run | undefined {
    const { files } = this.partition;
    for (const { start, count, type } of files[0].runs.from(0)) {
      const isHoleIn = ({ runs }: Content): boolean =>
        runs.within(start, start + count).every((run) => run.type === ExtentType.hole);
      if (type === ExtentType.hole && files.every(isHoleIn)) return { start, count };
    }
    return undefined;
  }

  /** Returns the runs that the new ones replace. A hole at the end is cut off. */
  private async putRuns(
    transaction: Transaction,
    { address, runs, continuations }: Content,
    fresh: FileRun[],
  ): Promise<FileRun[]> {
    const { dialect } = transaction.context;
    const before = [...runs.from(0)];
    transaction.onAbort(() => {
      runs.remove(0, Infinity);
      for (const run of before) runs.add(run);
    });
    const replaced = fresh.flatMap((run) => {
      const old = runs.remove(run.start, run.start + run.count);
      runs.add(run);
      return old;
    });
    const allocated = new RunList(FILE_RUN_RULES);
    for (const run of runs.from(0)) if (run.type !== ExtentType.hole) allocated.add(run);
    runs.remove(allocated.end, Infinity);
    const lists = await storeExtents(
      transaction,
      { address, size: runs.end * dialect.blockSize, runs: allocated, continuations },
      roundDown(maxExtentBytes(dialect), this.unit * dialect.blockSize),
    );
    transaction.onCommit(() => continuations.splice(0, Infinity, ...lists));
    return replaced;
  }

  private async resizeBitmap(transaction: Transaction): Promise<void> {
    const { blockCount } = this.partition;
    await this.bitmapFile.resize(transaction, SPACE_BITMAP_SIZE + Math.ceil(blockCount / 8));
    await this.bitmap.setBitCount(transaction, blockCount);
  }
}

/** So that the file and its mirror agree on blocks that neither has used. */
async function zero({ context, journal }: Transactor, { start, count }: Run): Promise<void> {
  const { logical, data } = context;
  const zeros = Buffer.alloc(ZEROS_BYTES);
  for (let done = 0; done < count;) {
    const place = logical.locate({ partition: data.partition, block: start + done });
    const blocks = Math.min(place.count, count - done, ZEROS_BYTES / logical.blockSize);
    await logical.medium.image.write(
      [zeros.subarray(0, blocks * logical.blockSize)],
      place.block * logical.blockSize,
    );
    done += blocks;
  }
  journal.noteData();
}
