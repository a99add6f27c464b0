// A regular file of a writable volume. Its changes stay in memory until `commit`, which fs/ calls
// only when the file's data is on the image.

import { scatter, sliceBuffers, totalLength } from '../../base/buffers.js';
import { DiscfsError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { allFinished } from '../../base/settle.js';
import { FileCommits } from '../../fs/journal/file-commits.js';
import { VolumeFullError } from '../../fs/space/free-space.js';
import type { Attributes, Extent, FileNode, ResizableWriter } from '../../fs/volume.js';
import type { ByteSource } from '../../image/image.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import type { Content } from '../structures/content.js';
import { storeEmbedded, type FileRun } from '../structures/extents.js';
import { readFileEntry } from '../structures/icb.js';
import { now, storeAttributes } from './entries.js';
import { FileBlocks, PENDING } from './file-blocks.js';
import type { UdfTransaction } from './transaction.js';
import type { WritableVolume } from './writable-volume.js';

/** Even as one hole, a larger file would need more descriptors than a file may have. */
const MAX_FILE_BYTES = 2 ** 48;
const ZEROS = Buffer.alloc(4096);

export class WritableFile implements FileNode, ResizableWriter, ByteSource {
  readonly type = 'file';
  readonly writer = this;
  readonly address: Address;
  readonly commits: FileCommits<UdfTransaction>;
  private readonly blocks: FileBlocks;
  private readonly blockSize: number;
  private readonly room: number;
  /** While the data is in the entry: how many of the bytes that are stored still count. */
  private embeddedBytes: number | undefined;
  /** The embedded data, if it is newer than the entry. */
  private changedData: Buffer | undefined = undefined;
  private hasShrunk = false;

  constructor(
    private readonly host: WritableVolume,
    entry: Pick<FileEntry, 'address' | 'room' | 'size'>,
    content: Content,
    readonly attributes: Attributes,
  ) {
    const { context } = host.transactor;
    this.address = entry.address;
    this.commits = new FileCommits(host.transactor, attributes.id);
    this.blockSize = context.dialect.blockSize;
    this.room = entry.room;
    this.embeddedBytes = content.embedded?.length;
    content.embedded = undefined;
    this.blocks = new FileBlocks(context, content, entry.size, this.room);
    this.setSize(entry.size);
  }

  extentAt(offset: number): Promise<Extent> {
    return Promise.resolve().then(() => this.tryExtentAt(offset));
  }

  tryExtentAt(offset: number): Extent {
    if (this.embeddedBytes === undefined) return this.blocks.extentAt(offset);
    return {
      offset: 0,
      length: this.blockSize,
      source: this.embeddedBytes > 0 ? this : undefined,
      sourceOffset: 0,
    };
  }

  /** Reads data that is embedded in the entry. */
  async read(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    scatter(await this.embeddedData(offset + totalLength(buffers)), offset, buffers);
  }

  tryReserve(offset: number, length: number): boolean {
    const end = offset + length;
    return this.tryProvide(offset, end, PENDING, Math.max(this.attributes.size, end));
  }

  reserve(offset: number, length: number): Promise<void> {
    const end = offset + length;
    return this.provide(offset, end, PENDING, Math.max(this.attributes.size, end));
  }

  /** Space past the end must follow the end directly, so it starts no later than that. */
  allocate(offset: number, length: number, keepSize: boolean): Promise<void> {
    const { size } = this.attributes;
    const end = offset + length;
    return this.provide(
      keepSize ? Math.min(offset, size) : offset,
      end,
      ExtentType.unrecorded,
      keepSize ? size : Math.max(size, end),
    );
  }

  async resize(size: number): Promise<void> {
    if (size > this.attributes.size) return this.provide(size, size, PENDING, size);
    this.hasShrunk ||= size < this.attributes.size;
    if (this.embeddedBytes !== undefined) this.embeddedBytes = Math.min(this.embeddedBytes, size);
    this.blocks.cut(Math.ceil(size / this.blockSize), Infinity);
    this.setSize(size);
    this.touch();
  }

  async punch(start: number, end: number, keepSpace: boolean): Promise<void> {
    const { blocks, blockSize } = this;
    await this.withDescriptorRoom(() => blocks.tryPromise(2, this.attributes.size));
    if (!keepSpace) blocks.cut(start / blockSize, end / blockSize);
    else
      for (const run of blocks.runs.within(start / blockSize, end / blockSize))
        blocks.retype(run, ExtentType.unrecorded);
    this.setSize(this.attributes.size);
    this.touch();
  }

  /** It starts on a block. If it ends within one, that is the file's end, and the rest is zeroed. */
  async write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    const length = totalLength(buffers);
    if (this.embeddedBytes !== undefined) {
      this.changedData = Buffer.concat(buffers);
      this.embeddedBytes = length;
      this.commits.noteChange();
      return;
    }
    const { blockSize } = this;
    const padded =
      length % blockSize === 0
        ? buffers
        : [...buffers, ZEROS.subarray(0, roundUp(length, blockSize) - length)];
    const runs = this.blocks.runs.within(
      offset / blockSize,
      Math.ceil((offset + length) / blockSize),
    );
    const writes: Promise<void>[] = [];
    for (const run of runs) {
      if (run.type === ExtentType.unrecorded) continue;
      const start = run.start * blockSize - offset;
      writes.push(this.writeRun(run, sliceBuffers(padded, start, run.count * blockSize)));
    }
    await allFinished(writes);
  }

  noteClosed(): void {
    this.blocks.dropSlack();
  }

  commit(): Promise<void> {
    return this.commits.commit(() => this.record());
  }

  release(transaction: UdfTransaction): void {
    this.blocks.releaseAll(transaction);
    transaction.release(this.address, 1);
    transaction.onCommit(() => this.commits.dropChanges());
  }

  private record(): Promise<void> {
    const { transactor } = this.host;
    return transactor.runWithOthers(async (transaction) => {
      await transactor.dropOutdatedData();
      await storeAttributes(transaction, this.address, this.attributes);
      await this.storeData(transaction);
      transaction.onCommit(() => {
        // The bytes that were cut off are about to be zeroed in place.
        if (this.hasShrunk) this.commits.noteCut();
        this.hasShrunk = false;
      });
    }, this.hasShrunk);
  }

  private async storeData(transaction: UdfTransaction): Promise<void> {
    const { size } = this.attributes;
    if (this.embeddedBytes === undefined) return this.blocks.store(transaction, size);
    const { changedData } = this;
    storeEmbedded(await transaction.editEntry(this.address), await this.embeddedData(size));
    transaction.onCommit(() => {
      if (this.changedData === changedData) this.changedData = undefined;
    });
  }

  /** Gives bytes [start, end) a place, and the file its new size. */
  private tryProvide(start: number, end: number, type: number, size: number): boolean {
    const { blocks, blockSize } = this;
    const reach = Math.max(end, size);
    if (reach > MAX_FILE_BYTES || this.mustMoveData(reach)) return false;
    if (this.embeddedBytes === undefined || reach > this.room) {
      const hasPlace =
        start === end
          ? blocks.tryPromise(0, size)
          : blocks.tryFill(Math.floor(start / blockSize), Math.ceil(end / blockSize), type, size);
      if (!hasPlace) return false;
      this.embeddedBytes = this.changedData = undefined;
    }
    this.setSize(size);
    this.touch();
    return true;
  }

  private async provide(start: number, end: number, type: number, size: number): Promise<void> {
    const reach = Math.max(end, size);
    if (reach > MAX_FILE_BYTES) throw new DiscfsError('EFBIG', 'a file is at most 256 TiB');
    if (this.mustMoveData(reach)) await this.moveOutOfEntry();
    await this.withDescriptorRoom(() => this.tryProvide(start, end, type, size));
  }

  private mustMoveData(reach: number): boolean {
    return this.embeddedBytes !== undefined && this.attributes.size > 0 && reach > this.room;
  }

  /** What is short may be room for descriptors, which a metadata partition can grow for. */
  private async withDescriptorRoom(attempt: () => boolean): Promise<void> {
    for (;;) {
      this.blocks.shortfall = 0;
      if (attempt()) return;
      if (this.blocks.shortfall === 0 || !(await this.host.growMetadata(this.blocks.shortfall)))
        throw new VolumeFullError();
    }
  }

  /** Its dirty page, if it has one, is written later, to the new place. */
  private async moveOutOfEntry(): Promise<void> {
    const block = await this.embeddedData(this.blockSize);
    if (!this.blocks.tryFill(0, 1, PENDING, this.attributes.size)) throw new VolumeFullError();
    this.commits.noteChange();
    try {
      await this.writeRun(this.blocks.runs.within(0, 1)[0], [block]);
    } catch (error) {
      this.blocks.cut(0, 1);
      throw error;
    }
    this.embeddedBytes = this.changedData = undefined;
  }

  private async writeRun(run: FileRun, buffers: Uint8Array[]): Promise<void> {
    for (const { block, offset, length } of this.host.logical.runsAt(run, run.count))
      await this.commits.writeData(sliceBuffers(buffers, offset, length), block * this.blockSize);
    if (run.type === ExtentType.recorded) return;
    this.blocks.retype(run, ExtentType.recorded);
    this.commits.noteChange();
  }

  /** Cut, or filled with zeros, to `length`. */
  private async embeddedData(length: number): Promise<Buffer> {
    const valid = this.embeddedBytes ?? 0;
    const stored =
      this.changedData ??
      (valid > 0 ? (await readFileEntry(this.host.logical, this.address)).descriptors : ZEROS);
    return Buffer.concat([stored.subarray(0, valid)], length);
  }

  private setSize(size: number): void {
    this.attributes.size = size;
    this.attributes.allocatedBytes =
      Math.max(this.blocks.blockCount, this.embeddedBytes !== undefined && size > 0 ? 1 : 0) *
      this.blockSize;
  }

  private touch(): void {
    this.attributes.modifyTime = this.attributes.changeTime = now();
    this.commits.noteChange();
  }
}
