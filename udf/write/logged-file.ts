// Files whose contents are metadata, and change inside transactions: directories, symbolic links,
// extended attributes, the metadata bitmap.

import { damaged } from '../../base/errors.js';
import type { Content } from '../content.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { roomIn } from '../format/encode-entry.js';
import { releaseRuns, storeEmbedded, storeExtents } from './extent-lists.js';
import type { Space } from './space.js';
import type { Transaction } from './transaction.js';

const MAX_SLACK_BYTES = 1024 * 1024;

/** What is changed in place as the file grows. */
export type LoggedContent = Pick<Content, 'address' | 'embedded' | 'runs' | 'continuations'>;

/** It changes `content` at once, so whoever keeps that must drop it if the transaction aborts. */
export class LoggedFile {
  constructor(
    private readonly content: LoggedContent,
    public size: number,
    private readonly space: Space,
  ) {}

  /** The block that byte `offset` is in, which a tag there must name. */
  locationOf(offset: number, blockSize: number): Address {
    const { embedded, address, runs } = this.content;
    if (embedded) return address;
    const block = Math.floor(offset / blockSize);
    const run = runs.at(block);
    if (run?.type !== ExtentType.recorded) throw damaged('a directory or table has a hole in it');
    return { partition: run.partition, block: run.block + block - run.start };
  }

  /** The bytes from `offset` to the end of their block, to be changed. */
  async edit(transaction: Transaction, offset: number): Promise<Buffer> {
    const { blockSize } = transaction.context.dialect;
    if (!this.content.embedded)
      return (await transaction.edit(this.locationOf(offset, blockSize))).subarray(
        offset % blockSize,
      );
    const entry = await transaction.editEntry(this.content.address);
    const start = blockSize - roomIn(entry);
    this.content.embedded = entry.subarray(start, start + this.size);
    return this.content.embedded.subarray(offset);
  }

  async write(transaction: Transaction, offset: number, bytes: Buffer): Promise<void> {
    for (let done = 0; done < bytes.length;)
      done += bytes.copy(await this.edit(transaction, offset + done), 0, done);
  }

  /** Adds zeros. Answers the old bytes if they had to leave the entry. A full volume changes nothing. */
  async grow(transaction: Transaction, size: number): Promise<Buffer | undefined> {
    const { content } = this;
    const { embedded, address } = content;
    const entry = await transaction.editEntry(address);
    if (embedded && size <= roomIn(entry)) {
      storeEmbedded(entry, (content.embedded = Buffer.concat([embedded], size)));
      this.size = size;
      return undefined;
    }
    const moved = embedded && Buffer.from(embedded);
    this.addBlocks(transaction, size);
    content.embedded = undefined;
    this.size = size;
    if (moved) await this.write(transaction, 0, moved);
    await this.storeExtents(transaction);
    return moved;
  }

  /** Frees the blocks past `size`, and zeroes the rest of the last. */
  async shrink(transaction: Transaction, size: number): Promise<void> {
    const { blockSize } = transaction.context.dialect;
    const { content } = this;
    if (content.embedded) {
      content.embedded = Buffer.from((await this.edit(transaction, 0)).subarray(0, size));
      storeEmbedded(await transaction.editEntry(content.address), content.embedded);
      this.size = size;
      return;
    }
    if (size % blockSize !== 0) (await this.edit(transaction, size)).fill(0);
    releaseRuns(transaction, content.runs.remove(Math.ceil(size / blockSize), Infinity), true);
    this.size = size;
    await this.storeExtents(transaction);
  }

  private async storeExtents(transaction: Transaction): Promise<void> {
    const { address, runs, continuations } = this.content;
    const lists = await storeExtents(transaction, {
      address,
      size: this.size,
      runs,
      continuations,
    });
    continuations.splice(0, Infinity, ...lists);
  }

  private addBlocks(transaction: Transaction, size: number): void {
    const { blockSize } = transaction.context.dialect;
    const { runs, embedded } = this.content;
    const { space } = this;
    const first = embedded ? 0 : Math.ceil(this.size / blockSize);
    const count = Math.ceil(size / blockSize) - first;
    if (count === 0) return;
    const last = runs.at(first - 1);
    const goal = last?.partition === space.partition ? last.block + first - last.start : undefined;
    const taken = transaction.allocate(
      space,
      count,
      goal,
      Math.min(4 * first, MAX_SLACK_BYTES / blockSize),
    );
    // Another writer may have set blocks aside past the end.
    releaseRuns(transaction, runs.remove(first, Infinity), true);
    let start = first;
    for (const run of taken) {
      runs.add({
        start,
        count: run.count,
        type: ExtentType.recorded,
        partition: space.partition,
        block: run.start,
      });
      for (let index = 0; index < run.count; index++)
        transaction.replace({ partition: space.partition, block: run.start + index });
      start += run.count;
    }
  }
}
