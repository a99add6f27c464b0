// One atomic change to a volume's metadata.
//
// It works on private copies of blocks. Nothing is visible, to readers or to the image, until it
// commits; and if it throws instead, nothing has happened.

import { damaged, DiscfsError } from '../../base/errors.js';
import type { Counts, LogRecord } from '../../fs/journal/format.js';
import { addPatches } from '../../fs/journal/patches.js';
import { describeAddress, type Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { sealEntry } from '../format/encode-entry.js';
import { FILE_ENTRY_TAGS } from '../format/file-entry.js';
import { ICB_TAG } from '../format/file-layouts.js';
import { tagFault } from '../format/tag.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { Run } from '../run-list.js';
import type { Space, SpaceChange } from './space.js';

const FIRST_UNIQUE_ID = 16;
const DESCRIPTOR_SLACK_BYTES = 64 * 1024;
const PLAIN_STRATEGY = 4;

/** What a transaction needs of its volume. */
export interface WriteContext {
  readonly logical: LogicalVolume;
  readonly dialect: Dialect;
  /** Where file data goes, and where entries and directories go. They may be one. */
  readonly data: Space;
  readonly metadata: Space;
}

/** A block of the image and its new contents. */
export interface BlockWrite {
  block: number;
  bytes: Buffer;
}

interface Draft {
  address: Address;
  bytes: Buffer;
  /** The block's old contents do not matter. */
  isReplaced: boolean;
  /** It is a file entry, and gets its tag at the end. */
  isEntry: boolean;
}

interface Change extends SpaceChange {
  readonly wasLogged: boolean;
}

export function noSpace(): DiscfsError {
  return new DiscfsError('ENOSPC', 'the volume is full');
}

export class Transaction {
  readonly orphans: LogRecord['orphans'] = [];
  private readonly drafts = new Map<number, Draft>();
  private readonly changes = new Map<Space, Change[]>();
  private readonly commitActions: (() => void)[] = [];
  private readonly abortActions: (() => void)[] = [];

  constructor(
    readonly context: WriteContext,
    /** Its own copy. */
    readonly counts: Counts,
  ) {}

  onCommit(action: () => void): void {
    this.commitActions.push(action);
  }

  onAbort(action: () => void): void {
    this.abortActions.push(action);
  }

  /** The block's bytes, to be changed. */
  async edit(address: Address): Promise<Buffer> {
    return (await this.draftOf(address)).bytes;
  }

  /** Zeros, in place of whatever the block holds. */
  replace(address: Address): Buffer {
    return this.addDraft(address, Buffer.alloc(this.context.dialect.blockSize), true).bytes;
  }

  /** A file entry, verified, to be changed. */
  async editEntry(address: Address): Promise<Buffer> {
    const draft = await this.draftOf(address);
    if (!draft.isEntry) {
      const fault = tagFault(draft.bytes, FILE_ENTRY_TAGS, address.block);
      if (fault)
        throw damaged(`the file entry at ${describeAddress(address)} is damaged: ${fault}`);
      if (ICB_TAG.strategy.get(draft.bytes) !== PLAIN_STRATEGY) {
        throw new DiscfsError(
          'EPERM',
          'the file is recorded as for a write-once disc, and cannot be changed',
        );
      }
      draft.isEntry = true;
    }
    return draft.bytes;
  }

  /** Gives a new file entry a block. */
  addEntry(bytes: Buffer): Address {
    const address = this.allocateDescriptor(this.context.metadata);
    this.addDraft(address, bytes, true).isEntry = true;
    return address;
  }

  /** The low 32 bits go into identifiers, where values below 16 are reserved (UDF 3.2.1.1). */
  newUniqueId(): number {
    const { counts } = this;
    counts.nextUniqueId += Math.max(0, FIRST_UNIQUE_ID - (counts.nextUniqueId % 2 ** 32));
    return counts.nextUniqueId++;
  }

  spaceOf(partition: number): Space {
    const { data, metadata } = this.context;
    if (partition !== data.partition && partition !== metadata.partition)
      throw damaged(`there is no partition ${partition}`);
    return partition === data.partition ? data : metadata;
  }

  allocate(space: Space, count: number, goal: number | undefined, slack: number): Run[] {
    const runs = space.free.take(count, goal, slack);
    if (!runs) throw noSpace();
    for (const run of runs) this.adopt(space, run);
    return runs;
  }

  allocateDescriptor(space: Space): Address {
    const slack = DESCRIPTOR_SLACK_BYTES / this.context.dialect.blockSize;
    const isNextFree =
      space.nextDescriptorBlock !== undefined && space.free.isFree(space.nextDescriptorBlock);
    const [{ start }] = this.allocate(space, 1, space.nextDescriptorBlock, isNextFree ? 0 : slack);
    space.nextDescriptorBlock = start + 1;
    return { partition: space.partition, block: start };
  }

  /** Records as taken a run that was just taken from the free space; an abort gives it back. */
  adopt(space: Space, run: Run): void {
    this.claim(space, run);
    this.onAbort(() => space.free.add(run));
  }

  /** Records as taken a run that a file has held in memory. */
  claim(space: Space, { start, count }: Run): void {
    this.changesOf(space).push({ start, count, isFree: false, wasLogged: false });
  }

  /** `wasLogged`: the blocks held metadata. */
  release({ partition, block }: Address, count: number, wasLogged: boolean): void {
    const space = this.spaceOf(partition);
    if (block + count > this.context.logical.partition(partition).blockCount) {
      throw damaged(`an extent at ${describeAddress({ partition, block })} leaves its partition`);
    }
    this.changesOf(space).push({ start: block, count, isFree: true, wasLogged });
  }

  /** Takes back one block that this transaction has released, for metadata. */
  reuseReleased(space: Space): number | undefined {
    const changes = this.changesOf(space);
    const index = changes.findLastIndex((change) => change.isFree && change.count > 0);
    if (index < 0) return undefined;
    const { start, count, wasLogged } = changes[index];
    changes[index] = { start: start + 1, count: count - 1, isFree: true, wasLogged };
    this.claim(space, { start, count: 1 });
    return start;
  }

  /** Brings the space records up to date, and answers what to log and what to write. */
  async finish(): Promise<{ record: LogRecord; writes: BlockWrite[] }> {
    const { logical, dialect } = this.context;
    const { blocks } = logical.medium;
    for (const [space, changes] of this.changes) await space.record.store(this, changes);
    const record: LogRecord = { counts: this.counts, patches: [], orphans: this.orphans };
    const writes: BlockWrite[] = [];
    for (const { address, bytes, isReplaced, isEntry } of this.drafts.values()) {
      if (isEntry) sealEntry(dialect, address.block, bytes);
      const main = logical.locate(address, 0).block;
      const mirror = logical.locate(address, 1).block;
      for (const block of main === mirror ? [main] : [main, mirror]) {
        // Reading now, even what will be replaced, leaves little that can fail after the log has it.
        using before = blocks.tryMap(block) ?? (await blocks.map(block));
        const earlier = record.patches.length;
        addPatches(record.patches, block, isReplaced ? undefined : before.bytes, bytes);
        if (record.patches.length > earlier) writes.push({ block, bytes });
      }
    }
    return { record, writes };
  }

  committed(lsn: number): void {
    for (const [space, changes] of this.changes) {
      for (const change of changes)
        if (change.isFree) space.noteFreed(change, lsn, change.wasLogged);
    }
    for (const action of this.commitActions) action();
  }

  aborted(): void {
    for (const action of this.abortActions.reverse()) action();
  }

  private changesOf(space: Space): Change[] {
    let changes = this.changes.get(space);
    if (!changes) this.changes.set(space, (changes = []));
    return changes;
  }

  private async draftOf(address: Address): Promise<Draft> {
    const known = this.drafts.get(keyOf(address));
    if (known) return known;
    const { logical } = this.context;
    const { block } = logical.locate(address);
    using mapped = logical.medium.blocks.tryMap(block) ?? (await logical.medium.blocks.map(block));
    return this.addDraft(address, Buffer.from(mapped.bytes), false);
  }

  private addDraft(address: Address, bytes: Buffer, isReplaced: boolean): Draft {
    const draft = { address, bytes, isReplaced, isEntry: false };
    this.drafts.set(keyOf(address), draft);
    return draft;
  }
}

function keyOf({ partition, block }: Address): number {
  return block * 64 + partition;
}
