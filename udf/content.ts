// Where a file's bytes are: inside its entry, or in the extents that its descriptors list.

import { damaged, DamageError } from '../base/errors.js';
import {
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
} from './format/allocation-descriptors.js';
import { describeAddress, type Address } from './format/common.js';
import type { FileEntry } from './format/file-entry.js';
import { AdType, ALLOCATION_EXTENT, ALLOCATION_EXTENT_SIZE } from './format/file-layouts.js';
import { TagId } from './format/tag.js';
import { MAX_EXTENTS_PER_FILE } from './limits.js';
import type { LogicalVolume } from './logical-volume.js';
import { RunList, type Run, type RunRules } from './run-list.js';

/** Blocks of a file, and the address of the first. A hole's address means nothing. */
export interface FileRun extends Run, Address {
  /** An ExtentType. */
  readonly type: number;
}

export const FILE_RUN_RULES: RunRules<FileRun> = {
  slice: ({ type, partition, block, start: oldStart }, start, count) => ({
    start,
    count,
    type,
    partition,
    block: block + start - oldStart,
  }),
  join(first, second) {
    const { start, count, type, partition, block } = first;
    const continues =
      type === ExtentType.hole ||
      (partition === second.partition && block + count === second.block);
    return type === second.type && continues
      ? { start, count: count + second.count, type, partition, block }
      : undefined;
  },
};

export class Content {
  /** The bytes themselves, where the entry holds them. */
  embedded: Buffer | undefined = undefined;
  /** They may reach past the file's end. */
  readonly runs = new RunList(FILE_RUN_RULES);
  /** The blocks that hold further descriptors, in order. */
  readonly continuations: Address[] = [];
  /** Why the runs stop short, if they do. What they reach can still be read. */
  damage: DamageError | undefined = undefined;

  /** Of the file's entry. */
  readonly address: Address;
  /** The next block of descriptors, until all are read. */
  private unread: Address | undefined = undefined;
  private byteCount = 0;
  private recordedBytes = 0;
  private descriptorCount = 0;

  /** Takes in what the entry itself lists. `isComplete` says whether that is all. */
  constructor(
    private readonly volume: LogicalVolume,
    entry: FileEntry,
  ) {
    const { address, adType, descriptors, size } = entry;
    this.address = address;
    try {
      if (adType !== AdType.embedded)
        this.add(parseDescriptors(descriptors, adType, address.partition), size);
      else if (size <= descriptors.length) this.embedded = descriptors.subarray(0, size);
    } catch (error) {
      this.stopAt(error);
    }
  }

  static async of(volume: LogicalVolume, entry: FileEntry): Promise<Content> {
    const content = new Content(volume, entry);
    await content.readContinuations(entry).catch((error: unknown) => content.stopAt(error));
    return content;
  }

  get isComplete(): boolean {
    return this.unread === undefined;
  }

  /** The run that holds a block of the file. */
  runAt(fileBlock: number): FileRun {
    const run = this.runs.at(fileBlock);
    if (run) return run;
    throw this.damage ?? damaged(`${this.describe()} is longer than its extents`);
  }

  /** Reads through the block cache: for directories, links and tables, not for files' data. */
  async read(offset: number, length: number, copy = 0): Promise<Buffer> {
    if (this.embedded) return this.embedded.subarray(offset, offset + length);
    const { blockSize } = this.volume;
    const first = Math.floor(offset / blockSize);
    const end = length === 0 ? first : Math.ceil((offset + length) / blockSize);
    const bytes = Buffer.allocUnsafe((end - first) * blockSize);
    for (let block = first; block < end;) {
      const run = this.runAt(block);
      const runEnd = Math.min(end, run.start + run.count);
      const part = bytes.subarray((block - first) * blockSize, (runEnd - first) * blockSize);
      if (run.type !== ExtentType.recorded) part.fill(0);
      else
        await this.volume.read(
          { partition: run.partition, block: run.block + block - run.start },
          part,
          copy,
        );
      block = runEnd;
    }
    return bytes.subarray(offset % blockSize, (offset % blockSize) + length);
  }

  private add(descriptors: AllocationDescriptor[], size: number): void {
    const { blockSize } = this.volume;
    this.unread = undefined;
    this.descriptorCount += descriptors.length;
    if (this.descriptorCount > MAX_EXTENTS_PER_FILE) {
      throw damaged(`${this.describe()} has more than ${MAX_EXTENTS_PER_FILE} extents`);
    }
    for (const { type, length, partition, block } of descriptors) {
      if (type === ExtentType.continuation) {
        this.unread = { partition, block };
      } else if (this.byteCount % blockSize !== 0 && this.byteCount < size) {
        throw damaged(`${this.describe()} has an extent that ends within a block`);
      } else if (this.recordedBytes > this.volume.medium.image.size) {
        // Extents that repeat could make a small image yield bytes without end.
        throw damaged(`${this.describe()} has more bytes than the image`);
      } else {
        this.runs.add({
          start: this.runs.end,
          count: Math.ceil(length / blockSize),
          type,
          partition,
          block,
        });
        this.byteCount += length;
        if (type === ExtentType.recorded) this.recordedBytes += length;
      }
    }
  }

  private async readContinuations({ adType, size }: FileEntry): Promise<void> {
    const parse = (block: Buffer): AllocationDescriptor[] => {
      const end = ALLOCATION_EXTENT_SIZE + ALLOCATION_EXTENT.descriptorBytes.get(block);
      if (end > block.length)
        throw damaged(`an extent list of ${this.describe()} is longer than its block`);
      return parseDescriptors(
        block.subarray(ALLOCATION_EXTENT_SIZE, end),
        adType,
        this.address.partition,
      );
    };
    const visited = new Set<number>();
    for (let next = this.unread; next; next = this.unread) {
      const key = next.partition * 2 ** 32 + next.block;
      if (visited.has(key)) throw damaged(`the extents of ${this.describe()} form a loop`);
      visited.add(key);
      this.add(
        await this.volume.readDescriptor('extent list', next, [TagId.allocationExtent], parse),
        size,
      );
      this.continuations.push(next);
    }
  }

  private stopAt(error: unknown): void {
    if (!(error instanceof DamageError)) throw error;
    this.damage = error;
    this.unread = undefined;
  }

  private describe(): string {
    return `the file at ${describeAddress(this.address)}`;
  }
}
