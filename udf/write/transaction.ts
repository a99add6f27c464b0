// A mounted volume's transaction: its drafts go through the journal, with the changes to the record
// of free space that they imply.

import { damaged, DiscfsError } from '../../base/errors.js';
import type { DraftPool } from '../../fs/journal/draft-pool.js';
import type { LogRecord } from '../../fs/journal/format.js';
import type { OpenJournal } from '../../fs/journal/session.js';
import {
  Transactor,
  type BlockWrite,
  type LoggedTransaction,
} from '../../fs/journal/transactor.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { describeAddress, type Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { FIRST_UNIQUE_ID, ICB_TAG, PLAIN_STRATEGY } from '../format/file-layouts.js';
import type { LogicalVolume } from '../logical-volume.js';
import { VolumeFullError, type AllocationHints } from '../../fs/space/free-space.js';
import type { Run } from '../../fs/space/run-list.js';
import { BlockStore, type Span } from '../structures/block-store.js';
import type { FileRun } from '../structures/extents.js';
import { readEntryBlock } from '../structures/icb.js';
import type { UdfCounts } from '../structures/integrity.js';
import type { SpaceChange } from '../structures/space-bitmap.js';
import type { MetadataResizer } from './metadata-resizer.js';
import type { NewFiles } from './new-files.js';
import type { Space } from './space.js';

/** What a transaction needs of its volume. */
export interface WriteContext {
  readonly logical: LogicalVolume;
  readonly dialect: Dialect;
  /** Where file data goes, and where entries and directories go. They may be one. */
  readonly data: Space;
  readonly metadata: Space;
  /** Where there is a metadata partition. */
  readonly resizer: MetadataResizer | undefined;
}

interface Change extends SpaceChange {
  readonly wasLogged: boolean;
}

/** The low 32 bits go into identifiers, where values below 16 are reserved (UDF 3.2.1.1). */
export function takeUniqueId(counts: UdfCounts): number {
  counts.nextUniqueId += Math.max(0, FIRST_UNIQUE_ID - (counts.nextUniqueId % 2 ** 32));
  return counts.nextUniqueId++;
}

export class UdfTransactor extends Transactor<UdfTransaction> {
  constructor(
    open: OpenJournal<UdfCounts>,
    readonly context: WriteContext,
    override readonly newFiles: NewFiles,
  ) {
    super(open);
  }

  protected begin(counts: UdfCounts): UdfTransaction {
    return new UdfTransaction(this.context, counts, this.draftPool);
  }
}

export class UdfTransaction extends BlockStore implements LoggedTransaction {
  readonly orphans: LogRecord['orphans'] = [];
  private readonly changes = new Map<Space, Change[]>();
  private isFinishing = false;
  private promisedBlocks = 0;

  constructor(
    readonly context: WriteContext,
    readonly counts: UdfCounts,
    readonly pool: DraftPool,
  ) {
    const { dialect, data, metadata } = context;
    super(dialect, metadata === data ? undefined : metadata.partition);
  }

  /** Takes over blocks that were promised for descriptors. The commit gives back those left over. */
  drawOn(blocks: number): void {
    this.promisedBlocks += blocks;
  }

  /** Whole units come in one piece, so that the metadata file stays in few extents. */
  allocate(partition: number, count: number, hints: AllocationHints = {}): Span[] {
    const space = this.spaceOf(partition);
    if (space === this.context.metadata && !hints.unit) this.usePromised(count);
    const runs = space.free.take(count, hints);
    if (!runs) throw new VolumeFullError({ partition, count });
    return runs.map((run) => {
      this.noteTaken(space, run);
      return { partition, block: run.start, count: run.count };
    });
  }

  override allocateBlock(partition: number): Address {
    const space = this.spaceOf(partition);
    if (space === this.context.metadata) this.usePromised(1);
    const block = space.takeDescriptorBlock(this.dialect.blockSize);
    if (block !== undefined) {
      this.noteTaken(space, { start: block, count: 1 });
      return { partition, block };
    }
    // On a full volume, a space table must still be able to list the blocks that are being freed.
    if (this.isFinishing) return this.reuseReleased(space);
    throw new VolumeFullError({ partition, count: 1 });
  }

  /** Records as taken a run that a file has held in memory. */
  claim(space: Space, { start, count }: Run): void {
    this.changesOf(space).push({ start, count, isFree: false, wasLogged: false });
  }

  /** `wasLogged`: the blocks held metadata. */
  override release({ partition, block }: Address, count: number, wasLogged = true): void {
    const space = this.spaceOf(partition);
    if (block + count > this.context.logical.partition(partition).blockCount) {
      throw damaged(`an extent at ${describeAddress({ partition, block })} leaves its partition`);
    }
    this.changesOf(space).push({ start: block, count, isFree: true, wasLogged });
  }

  /** Frees the runs that are not holes. */
  releaseRuns(runs: Iterable<FileRun>, wasLogged: boolean): void {
    for (const run of runs)
      if (run.type !== ExtentType.hole) this.release(run, run.count, wasLogged);
  }

  async finish(): Promise<BlockWrite[]> {
    const { logical } = this.context;
    this.isFinishing = true;
    for (const [{ record }, changes] of this.changes) await record.apply(this, changes);
    const writes: BlockWrite[] = [];
    for (const { address, bytes, isNew } of this.takeDrafts()) {
      const [main, mirror] = [logical.locate(address, 0).block, logical.locate(address, 1).block];
      writes.push({ block: main, bytes, isNew });
      if (mirror !== main) writes.push({ block: mirror, bytes, isNew });
    }
    return writes;
  }

  noteLogged(lsn: number): void {
    this.usePromised(Infinity);
    for (const [space, changes] of this.changes) {
      for (const change of changes)
        if (change.isFree) space.noteFreed(change, lsn, change.wasLogged);
    }
    this.committed();
  }

  protected async read(address: Address, isEntry = false): Promise<Buffer> {
    const { logical } = this.context;
    if (!isEntry) return logical.copyOf(address, this.pool.take());
    const entry = await readEntryBlock(logical, address, this.pool.take());
    if (ICB_TAG.strategy.get(entry) === PLAIN_STRATEGY) return entry;
    const problem = 'the file is recorded as for a write-once disc, and cannot be changed';
    throw new DiscfsError('EPERM', problem);
  }

  private spaceOf(partition: number): Space {
    const { data, metadata } = this.context;
    if (partition === data.partition) return data;
    if (partition === metadata.partition) return metadata;
    throw damaged(`there is no partition ${partition}`);
  }

  private noteTaken(space: Space, run: Run): void {
    this.claim(space, run);
    this.onAbort(() => space.free.add(run));
  }

  private usePromised(wanted: number): void {
    const { free } = this.context.metadata;
    const count = Math.min(wanted, this.promisedBlocks);
    if (count === 0) return;
    this.promisedBlocks -= count;
    free.promised -= count;
    this.onAbort(() => (free.promised += count));
  }

  /** Takes back one block that this transaction has released. */
  private reuseReleased(space: Space): Address {
    const changes = this.changesOf(space);
    const index = changes.findLastIndex((change) => change.isFree && change.count > 0);
    if (index < 0) throw new VolumeFullError();
    const { start, count, wasLogged } = changes[index];
    changes[index] = { start: start + 1, count: count - 1, isFree: true, wasLogged };
    this.claim(space, { start, count: 1 });
    return { partition: space.partition, block: start };
  }

  private changesOf(space: Space): Change[] {
    let changes = this.changes.get(space);
    if (!changes) this.changes.set(space, (changes = []));
    return changes;
  }
}
