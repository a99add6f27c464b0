// Files whose contents are metadata, and change inside transactions: directories, symbolic links,
// extended attributes, the metadata bitmap.

import { damaged } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { roomIn } from '../format/encode-entry.js';
import { RunList } from '../../fs/space/run-list.js';
import type { BlockStore } from './block-store.js';
import type { Content } from './content.js';
import { FILE_RUN_RULES, recordedRuns, storeEmbedded, storeExtents } from './extents.js';

const MAX_SLACK_BYTES = 1024 * 1024;

type Blocks = Pick<Content, 'address' | 'embedded' | 'runs' | 'continuations'>;

/**
 * Gives the entry at `address` new contents, in itself or in new blocks of `partition`. `encode` is
 * told which block a byte is in, since a tag must name its block.
 */
export async function storeContents(
  store: BlockStore,
  address: Address,
  partition: number,
  size: number,
  encode: (blockAt: (offset: number) => number) => Buffer,
): Promise<void> {
  const [embedded, runs] = [Buffer.alloc(0), new RunList(FILE_RUN_RULES)];
  const file = new BlockFile({ address, embedded, runs, continuations: [] }, 0, partition);
  await file.grow(store, size);
  const bytes = encode((offset) => file.blockAt(store, offset));
  await file.write(store, 0, bytes);
}

/** It changes `content` at once, so whoever keeps that must drop it if the transaction aborts. */
export class BlockFile<C extends Blocks = Blocks> {
  constructor(
    readonly content: C,
    public size: number,
    /** Where it gets new blocks. */
    private readonly partition: number,
  ) {}

  blockAt(store: BlockStore, offset: number): number {
    return this.addressAt(store, offset).block;
  }

  /** The bytes from `offset` to the end of their block, to be changed. */
  async edit(store: BlockStore, offset: number): Promise<Buffer> {
    const { blockSize } = store.dialect;
    if (!this.content.embedded)
      return (await store.edit(this.addressAt(store, offset))).subarray(offset % blockSize);
    const entry = await store.editEntry(this.content.address);
    const start = blockSize - roomIn(entry);
    const { content } = this;
    const bytes = (content.embedded = entry.subarray(start, start + this.size));
    // The draft's memory will be another transaction's.
    store.onCommit(() => {
      if (content.embedded === bytes) content.embedded = Buffer.from(bytes);
    });
    return bytes.subarray(offset);
  }

  async write(store: BlockStore, offset: number, bytes: Buffer): Promise<void> {
    for (let done = 0; done < bytes.length;)
      done += bytes.copy(await this.edit(store, offset + done), 0, done);
  }

  /** Adds zeros. Returns the old bytes if they had to leave the entry. A full volume changes nothing. */
  async grow(store: BlockStore, size: number): Promise<Buffer | undefined> {
    const { content } = this;
    const { embedded, address } = content;
    const entry = await store.editEntry(address);
    if (embedded && size <= roomIn(entry)) {
      storeEmbedded(entry, (content.embedded = Buffer.concat([embedded], size)));
      this.size = size;
      return undefined;
    }
    const moved = embedded && Buffer.from(embedded);
    this.addBlocks(store, size);
    content.embedded = undefined;
    this.size = size;
    if (moved) await this.write(store, 0, moved);
    await this.storeExtents(store);
    return moved;
  }

  /** Frees the blocks past `size`, and zeroes the rest of the last. */
  async shrink(store: BlockStore, size: number): Promise<void> {
    const { blockSize } = store.dialect;
    const { content } = this;
    if (content.embedded) {
      content.embedded = Buffer.from((await this.edit(store, 0)).subarray(0, size));
      storeEmbedded(await store.editEntry(content.address), content.embedded);
      this.size = size;
      return;
    }
    if (size % blockSize !== 0) (await this.edit(store, size)).fill(0);
    this.releaseFrom(store, Math.ceil(size / blockSize));
    this.size = size;
    await this.storeExtents(store);
  }

  private addressAt({ dialect }: BlockStore, offset: number): Address {
    const { embedded, address, runs } = this.content;
    if (embedded) return address;
    const run = runs.restAt(Math.floor(offset / dialect.blockSize));
    if (run?.type !== ExtentType.recorded) throw damaged('a directory or table has a hole in it');
    return run;
  }

  private async storeExtents(store: BlockStore): Promise<void> {
    const { address, runs, continuations } = this.content;
    const entry = await store.editEntry(address);
    const layout = { address, size: this.size, runs, continuations };
    continuations.splice(0, Infinity, ...storeExtents(store, entry, layout));
  }

  private addBlocks(store: BlockStore, size: number): void {
    const { blockSize } = store.dialect;
    const { runs, embedded } = this.content;
    const { partition } = this;
    const first = embedded ? 0 : Math.ceil(this.size / blockSize);
    const count = Math.ceil(size / blockSize) - first;
    if (count === 0) return;
    const last = runs.at(first - 1);
    const goal = last?.partition === partition ? last.block + first - last.start : undefined;
    const slack = Math.min(4 * first, MAX_SLACK_BYTES / blockSize);
    const spans = store.allocate(partition, count, { goal, slack });
    // Another writer may have set blocks aside past the end.
    this.releaseFrom(store, first);
    for (const run of recordedRuns(spans, first)) {
      runs.add(run);
      for (let { block } = run; block < run.block + run.count; block++)
        store.put({ partition, block }, Buffer.alloc(blockSize), true);
    }
  }

  private releaseFrom(store: BlockStore, fileBlock: number): void {
    for (const run of this.content.runs.remove(fileBlock, Infinity))
      if (run.type !== ExtentType.hole) store.release?.(run, run.count);
  }
}
