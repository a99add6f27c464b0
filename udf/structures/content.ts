// Where a file's bytes are: inside its entry, or in the extents that its descriptors list.

import { damaged, DamageError } from '../../base/errors.js';
import {
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import { describeAddress, type Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import { AdType } from '../format/file-layouts.js';
import type { LogicalVolume } from '../logical-volume.js';
import { RunList } from '../../fs/space/run-list.js';
import type { Span } from './block-store.js';
import { FILE_RUN_RULES, readExtentLists, recordedRuns, type FileRun } from './extents.js';

export class Content {
  /** The bytes themselves, where the entry holds them. */
  embedded: Buffer | undefined = undefined;
  /** They may reach past the file's end. */
  readonly runs = new RunList(FILE_RUN_RULES);
  /** The blocks that hold further descriptors, in order. */
  readonly continuations: Address[] = [];
  /** Why the runs stop short, if they do. What they reach can still be read. */
  damage: DamageError | undefined = undefined;
  /** The length of the extents that start before the file's end. It should be the file's size. */
  bodyBytes = 0;

  /** Where the file's entry is. */
  readonly address: Address;
  /** The next block of descriptors, until all are read. */
  private unread: Address | undefined = undefined;
  private recordedBytes = 0;

  /** Takes in what the entry itself lists. `isComplete` says whether that is all. */
  constructor(
    readonly volume: LogicalVolume,
    entry: Pick<FileEntry, 'address' | 'adType' | 'descriptors' | 'size'>,
  ) {
    const { address, adType, descriptors, size } = entry;
    this.address = address;
    try {
      if (adType !== AdType.embedded) {
        const { extents, next } = parseDescriptors(descriptors, adType, address.partition);
        this.add(extents, size);
        this.unread = next;
      } else if (size <= descriptors.length) {
        this.embedded = descriptors.subarray(0, size);
      }
    } catch (error) {
      this.stopAt(error);
    }
  }

  static async of(volume: LogicalVolume, entry: FileEntry): Promise<Content> {
    const content = new Content(volume, entry);
    if (content.isComplete) return content;
    await content.readContinuations(entry).catch((error: unknown) => content.stopAt(error));
    return content;
  }

  /** Blocks that have no entry, as if they were a file. */
  static ofSpan(volume: LogicalVolume, span: Span): Content {
    const entry = { address: span, adType: AdType.short, descriptors: Buffer.alloc(0), size: 0 };
    const content = new Content(volume, entry);
    content.runs.add(recordedRuns([span])[0]);
    return content;
  }

  get isComplete(): boolean {
    return this.unread === undefined;
  }

  /** The file's blocks from this one on, as far as they are one run. */
  runAt(fileBlock: number): FileRun {
    const run = this.runs.restAt(fileBlock);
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
      const runEnd = Math.min(end, block + run.count);
      const part = bytes.subarray((block - first) * blockSize, (runEnd - first) * blockSize);
      if (run.type === ExtentType.recorded) await this.volume.read(run, part, copy);
      else part.fill(0);
      block = runEnd;
    }
    return bytes.subarray(offset % blockSize, (offset % blockSize) + length);
  }

  /** Names it in a message. */
  describe(kind = 'file'): string {
    return `the ${kind} at ${describeAddress(this.address)}`;
  }

  private add(descriptors: AllocationDescriptor[], size: number): void {
    const { blockSize } = this.volume;
    for (const { type, length, partition, block } of descriptors) {
      if (this.bodyBytes % blockSize !== 0 && this.bodyBytes < size)
        throw damaged(`${this.describe()} has an extent that ends within a block`);
      // Extents that repeat could make a small image yield bytes without end.
      if (this.recordedBytes > this.volume.medium.image.size)
        throw damaged(`${this.describe()} has more bytes than the image`);
      const count = Math.ceil(length / blockSize);
      this.runs.add({ start: this.runs.end, count, type, partition, block });
      if (this.bodyBytes < size) this.bodyBytes += length;
      if (type === ExtentType.recorded) this.recordedBytes += length;
    }
  }

  private async readContinuations({ adType, size }: FileEntry): Promise<void> {
    const chain = { adType, partition: this.address.partition, owner: this.describe() };
    for await (const [list, extents] of readExtentLists(this.volume, this.unread, chain)) {
      this.add(extents, size);
      this.continuations.push(list);
    }
    this.unread = undefined;
  }

  private stopAt(error: unknown): void {
    if (!(error instanceof DamageError)) throw error;
    this.damage = error;
    this.unread = undefined;
  }
}
