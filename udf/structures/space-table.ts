// A space table (ECMA-167 4/14.11): a partition's free extents, as a chain of descriptors.

import { damaged, orDamage } from '../../base/errors.js';
import { u32, writeFields } from '../../base/layout.js';
import {
  addExtent,
  extentListCount,
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
  type DescriptorList,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import { AdType, FileType, ICB_TAG, PLAIN_STRATEGY } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import type { LogicalVolume } from '../logical-volume.js';
import { PLAIN_RUNS, RunList, type Run } from '../../fs/space/run-list.js';
import type { BlockStore } from './block-store.js';
import { readExtentLists, storeExtentLists } from './extents.js';
import type { SpaceChange } from './space-bitmap.js';

const HEADER = { ...ICB_TAG, descriptorBytes: u32(36) };
const HEADER_SIZE = 40;

export class SpaceTable {
  /** What the table on the volume lists, as far as it could be read. */
  readonly free = new RunList(PLAIN_RUNS);
  /** The extent lists that it goes on in. */
  lists: Address[] = [];
  /** What is wrong with it, if anything. */
  fault: string | undefined = undefined;

  private constructor(private readonly address: Address) {}

  static async read(volume: LogicalVolume, address: Address): Promise<SpaceTable> {
    const table = new SpaceTable(address);
    const damage = await orDamage(table.load(volume));
    if (damage) table.fault = damage.message;
    return table;
  }

  /** `changes` may grow meanwhile, by the table's own blocks. */
  apply(store: BlockStore, changes: readonly SpaceChange[]): void {
    let applied = 0;
    this.replace(store, () => {
      for (; applied < changes.length; applied++) {
        const { start, count, isFree } = changes[applied];
        const removed = this.free.remove(start, start + count);
        if (isFree) this.free.add({ start, count });
        store.onAbort(() => {
          this.free.remove(start, start + count);
          for (const run of removed) this.free.add(run);
        });
      }
      return this.free;
    });
  }

  /**
   * Makes the table list `freeRuns`, which are in order. Its own blocks are among what it lists, so
   * they are asked for again after each one that it takes or gives up.
   */
  replace(store: BlockStore, freeRuns: () => Iterable<Run>): void {
    const { dialect } = store;
    const { partition } = this.address;
    // UDF 2.3.7.1 allows no others.
    const form = { adType: AdType.short, room: dialect.blockSize - HEADER_SIZE };
    const oldLists = this.lists;
    const lists = (this.lists = oldLists.slice());
    store.onAbort(() => (this.lists = oldLists));
    for (;;) {
      const extents: AllocationDescriptor[] = [];
      for (const { start: block, count } of freeRuns()) {
        const length = count * dialect.blockSize;
        addExtent(extents, dialect, ExtentType.unrecorded, { partition, block }, length);
      }
      const needed = extentListCount(dialect, form.adType, form.room, extents.length);
      if (lists.length < needed) {
        while (lists.length < needed) lists.push(store.allocateBlock(partition));
      } else if (lists.length > needed + 1 && store.release) {
        for (const list of lists.splice(needed + 1)) store.release(list, 1);
      } else {
        return this.putHeader(store, storeExtentLists(store, extents, form, lists, oldLists));
      }
    }
  }

  private putHeader(store: BlockStore, body: Buffer): void {
    const { dialect } = store;
    const block = Buffer.alloc(dialect.blockSize);
    const length = HEADER_SIZE + body.copy(block, HEADER_SIZE);
    writeFields(HEADER, block, {
      strategy: PLAIN_STRATEGY,
      maxEntries: 1,
      fileType: FileType.spaceTable,
      descriptorBytes: body.length,
    });
    sealTag(dialect, TagId.spaceTable, this.address.block, block.subarray(0, length));
    store.put(this.address, block, false);
  }

  private async load(volume: LogicalVolume): Promise<void> {
    const { partition } = this.address;
    const owner = 'the space table';
    const parse = (block: Buffer): DescriptorList & { adType: number } => {
      const adType = HEADER.flags.get(block) & 7;
      const end = HEADER_SIZE + HEADER.descriptorBytes.get(block);
      if (end > block.length || adType > AdType.long) throw damaged('it is malformed');
      return { adType, ...parseDescriptors(block.subarray(HEADER_SIZE, end), adType, partition) };
    };
    const { adType, extents, next } = await volume.readDescriptor(
      'space table',
      this.address,
      [TagId.spaceTable],
      parse,
    );
    this.add(volume, extents);
    for await (const [list, more] of readExtentLists(volume, next, { adType, partition, owner })) {
      this.lists.push(list);
      this.add(volume, more);
    }
  }

  /**
   * Linux leaves the extents out of order and of any type, which does no harm. A length is a whole
   * number of blocks (ECMA-167 4/14.14.1.1), so a part of one is not free.
   */
  private add(volume: LogicalVolume, extents: AllocationDescriptor[]): void {
    const { blockCount } = volume.partition(this.address.partition);
    for (const { block: start, length } of extents) {
      const end = start + Math.floor(length / volume.blockSize);
      if (this.free.remove(start, end).length > 0) this.fault = 'it lists some blocks twice';
      if (end > blockCount) this.fault = 'it lists blocks outside its partition';
      this.free.add({ start, count: Math.max(0, Math.min(end, blockCount) - start) });
    }
  }
}
