// The writes that repairs are made of. New content goes to free blocks and is made durable before
// the one block that points to it changes, so a repair that is cut off loses nothing.

import { yieldOrAbort } from '../../base/cancellation.js';
import { DamageError, DiscfsError } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import type { FileRun } from '../content.js';
import {
  DESCRIPTOR_SIZES,
  EXTENT_LENGTH_LIMIT,
  ExtentType,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { roomIn, sealEntry, setEntryBody } from '../format/encode-entry.js';
import { encodeDescriptorChain, extentListCount } from '../format/encode-extents.js';
import { entryLayoutOf, FILE_ENTRY_TAGS } from '../format/file-entry.js';
import { AdType } from '../format/file-layouts.js';
import { MetadataPartition } from '../partitions/metadata.js';
import type { Context } from './context.js';
import { isWithin, keysOf, rangeOf, runsOf, type Span } from './spans.js';

/** Large things are read and written in pieces of this size. */
export const COPY_BYTES = 2 ** 20;

/** Space comes in multiples of `size` blocks, that start at multiples of `alignment`. */
export interface Unit {
  size: number;
  alignment: number;
}
const ANY_BLOCK: Unit = { size: 1, alignment: 1 };

/** `count` is the blocks that were wanted: 0 where it is an entry that is full. */
export class NoRoomError extends DiscfsError {
  constructor(
    readonly partition: number,
    readonly count: number,
  ) {
    super('ENOSPC', 'the volume has no room for the repair');
  }
}

export class Mender {
  constructor(readonly context: Context) {}

  /** Makes all that was written durable. */
  async barrier(): Promise<void> {
    await this.context.volume.medium.blocks.flush();
  }

  /** To blocks of the medium; the last is padded with zeros. */
  async writeMedium(block: number, bytes: Buffer): Promise<void> {
    await yieldOrAbort(this.context.signal);
    await this.context.volume.medium.blocks.write(block, this.padded(bytes));
  }

  /** To every copy that reaches so far. */
  async write({ partition, block }: Address, source: Buffer): Promise<void> {
    const { volume } = this.context;
    const { blockSize } = volume;
    const bytes = this.padded(source);
    for (let copy = 0; copy < volume.partition(partition).copies; copy++) {
      try {
        for (let done = 0; done * blockSize < bytes.length;) {
          const run = volume.locate({ partition, block: block + done }, copy);
          const end = done + run.count;
          await this.writeMedium(run.block, bytes.subarray(done * blockSize, end * blockSize));
          done = end;
        }
      } catch (error) {
        const isElsewhere = isWithin(volume, { partition, block }, bytes.length / blockSize);
        if (!(error instanceof DamageError && isElsewhere)) throw error;
      }
    }
  }

  /** Whole blocks, from block `first` of the file that `runs` describe. */
  async writeRuns(runs: readonly FileRun[], first: number, source: Buffer): Promise<void> {
    const { blockSize } = this.context.volume;
    const bytes = this.padded(source);
    for (const { start, count, partition, block } of runs) {
      const from = Math.max(first, start);
      const to = Math.min(first + bytes.length / blockSize, start + count);
      if (from < to)
        await this.write(
          { partition, block: block + from - start },
          bytes.subarray((from - first) * blockSize, (to - first) * blockSize),
        );
    }
  }

  /** Unused blocks for a file's blocks from `start` on: in one piece, if there is one. */
  allocate(partition: number, start: number, count: number, unit = ANY_BLOCK): FileRun[] {
    const runs: FileRun[] = [];
    for (const span of this.findRoom(partition, count, unit)) {
      this.context.usage.used.add(...rangeOf(span));
      runs.push({ ...span, type: ExtentType.recorded, start });
      start += span.count;
    }
    return runs;
  }

  allocateBlocks(partition: number, count: number): Address[] {
    return this.allocate(partition, 0, count).flatMap((run) =>
      Array.from({ length: run.count }, (_, index) => ({ partition, block: run.block + index })),
    );
  }

  /** Copies a run's bytes to `targets`, which stand for the same blocks of the file. */
  async copy(
    { start, count, partition, block }: FileRun,
    targets: readonly FileRun[],
  ): Promise<void> {
    const { volume } = this.context;
    const step = COPY_BYTES / volume.blockSize;
    for (let done = 0; done < count; done += step) {
      const bytes = Buffer.allocUnsafe(Math.min(step, count - done) * volume.blockSize);
      await volume.read({ partition, block: block + done }, bytes);
      await this.writeRuns(targets, start + done, bytes);
    }
  }

  /** A copy of the entry's block. */
  readEntry(address: Address): Promise<Buffer> {
    return this.context.volume.readDescriptor('file entry', address, FILE_ENTRY_TAGS, (block) =>
      Buffer.from(block),
    );
  }

  writeEntry(address: Address, block: Buffer): Promise<void> {
    return this.write(address, sealEntry(this.context.dialect, address.block, block));
  }

  async changeEntry(address: Address, change: (block: Buffer) => void): Promise<void> {
    const block = await this.readEntry(address);
    change(block);
    await this.writeEntry(address, block);
  }

  /** Makes `block` the entry at `address`, of a file of `size` bytes that lie in `runs`. */
  async setExtents(
    address: Address,
    block: Buffer,
    runs: readonly FileRun[],
    size: number,
    unit = ANY_BLOCK,
  ): Promise<void> {
    const { dialect } = this.context;
    const descriptors = describeRuns(runs, size, dialect.blockSize, unit);
    const isLocal = descriptors.every(
      ({ type, partition }) => type === ExtentType.hole || partition === address.partition,
    );
    const adType =
      isLocal && (entryLayoutOf(block).flags.get(block) & 7) !== AdType.long
        ? AdType.short
        : AdType.long;
    const room = roomIn(block);
    if (descriptors.length > 0 && room < DESCRIPTOR_SIZES[adType])
      throw new NoRoomError(address.partition, 0);
    const places = this.allocateBlocks(
      address.partition,
      extentListCount(dialect, adType, room, descriptors.length),
    );
    const { body, lists } = encodeDescriptorChain(dialect, descriptors, adType, room, places);
    for (const [index, list] of lists.entries()) await this.write(places[index], list);
    await this.barrier();
    const recorded = descriptors.filter(({ type }) => type === ExtentType.recorded);
    setEntryBody(
      block,
      adType,
      body,
      size,
      recorded.reduce((sum, { length }) => sum + Math.ceil(length / dialect.blockSize), 0),
    );
    await this.writeEntry(address, block);
  }

  /** Likewise, for a file whose bytes fit in the entry. */
  async setEmbedded(address: Address, block: Buffer, bytes: Buffer): Promise<void> {
    setEntryBody(block, AdType.embedded, bytes, bytes.length, 0);
    await this.writeEntry(address, block);
  }

  private findRoom(partition: number, count: number, unit: Unit): Span[] {
    if (count === 0) return [];
    if (this.context.nature !== 'writable') throw new NoRoomError(partition, count);
    const pieces: Span[] = [];
    let missing = count;
    for (const span of this.unusedSpans(partition, unit)) {
      if (span.count >= count) return [{ ...span, count }];
      const taken = Math.min(missing, span.count);
      if (taken > 0) pieces.push({ ...span, count: taken });
      missing -= taken;
    }
    if (missing > 0) throw new NoRoomError(partition, count);
    return pieces;
  }

  private *unusedSpans(partition: number, { size, alignment }: Unit): Generator<Span> {
    const { volume, usage } = this.context;
    const [base, end] = keysOf(volume, partition);
    const found = volume.partition(partition);
    // A metadata file may have holes.
    const backed =
      found instanceof MetadataPartition
        ? runsOf(found.files[0]).filter(({ type }) => type === ExtentType.recorded)
        : [{ start: 0, count: end - base }];
    for (const run of backed) {
      for (const [from, to] of usage.used.gaps(base + run.start, base + run.start + run.count)) {
        const block = roundUp(from - base, alignment);
        const count = roundDown(to - base - block, size);
        if (count > 0) yield { partition, block, count };
      }
    }
  }

  private padded(bytes: Buffer): Buffer {
    const length = roundUp(bytes.length, this.context.volume.blockSize);
    return length === bytes.length ? bytes : Buffer.concat([bytes], length);
  }
}

/** The last extent ends with the file; whatever lies past it is dropped. */
function describeRuns(
  runs: readonly FileRun[],
  size: number,
  blockSize: number,
  unit: Unit,
): AllocationDescriptor[] {
  const limit = roundDown(EXTENT_LENGTH_LIMIT / blockSize - 1, unit.size);
  const descriptors: AllocationDescriptor[] = [];
  for (const { start, count, type, partition, block } of runs) {
    for (let done = 0; done < count && (start + done) * blockSize < size; done += limit) {
      const length = Math.min(
        Math.min(limit, count - done) * blockSize,
        size - (start + done) * blockSize,
      );
      descriptors.push(
        type === ExtentType.hole
          ? { type, length, partition: 0, block: 0 }
          : { type, length, partition, block: block + done },
      );
    }
  }
  return descriptors;
}
