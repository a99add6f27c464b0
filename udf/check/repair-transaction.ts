// The block store of one repair. There is no journal, so the order of its writes keeps it safe: new
// blocks are durable before the block that points to them changes, and nothing is freed. What a
// repair leaves unused, the next survey finds.

import { yieldOrAbort } from '../../base/cancellation.js';
import { DamageError } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { MetadataPartition } from '../partitions/metadata.js';
import {
  FreeSpace,
  VolumeFullError,
  type AllocationHints,
  type SpaceUnit,
} from '../../fs/space/free-space.js';
import type { Run } from '../../fs/space/run-list.js';
import { BlockStore, type Span } from '../structures/block-store.js';
import { recordedRuns, type FileRun } from '../structures/extents.js';
import { readEntryBlock } from '../structures/icb.js';
import type { Context } from './context.js';
import { isWithin, keysOf, rangeOf } from './spans.js';

const COPY_BYTES = 2 ** 20;

export class RepairTransaction extends BlockStore {
  private hasAllocated = false;

  /** `freeSpaces` is by partition, and shared by all the repairs that follow one survey. */
  constructor(
    readonly context: Context,
    private readonly freeSpaces: Map<number, FreeSpace>,
  ) {
    const metadata = context.descriptors.maps.findIndex(({ kind }) => kind === 'metadata');
    super(context.dialect, metadata < 0 ? undefined : metadata);
  }

  allocate(partition: number, count: number, { unit }: AllocationHints = {}): Span[] {
    const free = this.freeSpaceOf(partition);
    const taken: Run[] = [];
    // Whole units are taken in as few pieces as can be found.
    for (let left = count, piece = count; left > 0;) {
      const runs = free.take(Math.min(left, piece), { unit });
      if (runs) {
        for (const run of runs) taken.push(run);
        left -= Math.min(left, piece);
      } else if (!unit || (piece = roundDown(piece / 2, unit.size)) === 0) {
        for (const run of taken) free.add(run);
        throw new VolumeFullError({ partition, count });
      }
    }
    this.hasAllocated = true;
    const spans = taken.map(({ start, count }) => ({ partition, block: start, count }));
    for (const span of spans) this.context.usage.used.add(...rangeOf(span));
    return spans;
  }

  /** Writes the drafts. The transaction may go on afterwards. */
  async commit(): Promise<void> {
    const drafts = this.takeDrafts();
    for (const { address, bytes, isNew } of drafts) if (isNew) await this.write(address, bytes);
    if (this.hasAllocated) await this.barrier();
    for (const { address, bytes, isNew } of drafts) if (!isNew) await this.write(address, bytes);
    this.committed();
  }

  /** Makes all that was written durable. */
  async barrier(): Promise<void> {
    await this.context.medium.blocks.flush();
    this.hasAllocated = false;
  }

  /** Writes at once, outside the partitions. The last block is padded with zeros. */
  async writeMedium(block: number, bytes: Buffer): Promise<void> {
    const { signal, volume } = this.context;
    await yieldOrAbort(signal);
    const length = roundUp(bytes.length, volume.blockSize);
    const padded = length === bytes.length ? bytes : Buffer.concat([bytes], length);
    await volume.medium.blocks.write(block, padded);
  }

  /** Writes whole blocks at once, to every copy that reaches so far. */
  async write(address: Address, bytes: Buffer): Promise<void> {
    const { volume } = this.context;
    const count = bytes.length / volume.blockSize;
    for (let copy = 0; copy < volume.partition(address.partition).copies; copy++) {
      try {
        for (const { block, offset, length } of volume.runsAt(address, count, copy))
          await this.writeMedium(block, bytes.subarray(offset, offset + length));
      } catch (error) {
        if (!(error instanceof DamageError && isWithin(volume, address, count))) throw error;
      }
    }
  }

  /** Copies a run's bytes to new blocks, and returns the runs that stand for it. */
  async copy(run: FileRun, unit?: SpaceUnit): Promise<FileRun[]> {
    const { volume } = this.context;
    const { partition } = run;
    const copies = recordedRuns(this.allocate(partition, run.count, { unit }), run.start);
    const step = COPY_BYTES / volume.blockSize;
    for (const { start, count, block } of copies) {
      for (let done = 0; done < count; done += step) {
        const bytes = Buffer.allocUnsafe(Math.min(step, count - done) * volume.blockSize);
        await volume.read({ partition, block: run.block + start - run.start + done }, bytes);
        await this.write({ partition, block: block + done }, bytes);
      }
    }
    return copies;
  }

  protected read(address: Address, isEntry = false): Promise<Buffer> {
    const { volume } = this.context;
    return isEntry ? readEntryBlock(volume, address) : volume.copyOf(address);
  }

  /** What the survey found unused, whatever the volume's own record says. */
  private freeSpaceOf(partition: number): FreeSpace {
    const { volume, usage, isWritable } = this.context;
    const known = this.freeSpaces.get(partition);
    if (known) return known;
    const free = new FreeSpace();
    this.freeSpaces.set(partition, free);
    const [base, end] = keysOf(volume, partition);
    for (const [from, to] of isWritable ? usage.used.gaps(base, end) : [])
      free.add({ start: from - base, count: to - from });
    const found = volume.partition(partition);
    for (const file of found instanceof MetadataPartition ? found.files : []) {
      for (const run of file.runs) if (run.type !== ExtentType.recorded) free.remove(run);
    }
    return free;
  }
}
