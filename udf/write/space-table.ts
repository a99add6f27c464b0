// A space table (ECMA-167 4/14.11): the free extents as a list of allocation descriptors.

import { damaged } from '../../base/errors.js';
import {
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import { extentListCount } from '../format/encode-extents.js';
import {
  AdType,
  ALLOCATION_EXTENT,
  ALLOCATION_EXTENT_SIZE,
  SPACE_TABLE,
  SPACE_TABLE_SIZE,
} from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import { MAX_EXTENTS_PER_FILE } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';
import { RunList, type Run } from '../run-list.js';
import { addDescriptors, storeDescriptors } from './extent-lists.js';
import { PLAIN_RUNS } from './free-space.js';
import type { SpaceChange, SpaceRecord } from './space.js';
import { noSpace, type Transaction } from './transaction.js';

export class SpaceTable implements SpaceRecord {
  /** What the table on the volume lists. */
  private readonly runs = new RunList(PLAIN_RUNS);
  private lists: Address[] = [];
  private adType: number = AdType.short;

  constructor(private readonly address: Address) {}

  async load(volume: LogicalVolume, onFree: (run: Run) => void): Promise<void> {
    const { partition } = this.address;
    let descriptors = await volume.readDescriptor(
      'space table',
      this.address,
      [TagId.spaceTable],
      (block) => {
        this.adType = SPACE_TABLE.flags.get(block) & 7;
        if (this.adType > AdType.long)
          throw damaged('the space table has descriptors of an unknown kind');
        return parseDescriptors(
          block.subarray(
            SPACE_TABLE_SIZE,
            SPACE_TABLE_SIZE + SPACE_TABLE.descriptorBytes.get(block),
          ),
          this.adType,
          partition,
        );
      },
    );
    for (const seen = new Set<number>(); ;) {
      for (const { type, block, length } of descriptors) {
        if (type === ExtentType.continuation) break;
        const count = Math.floor(length / volume.blockSize);
        const isInside = block + count <= volume.partition(partition).blockCount;
        if (!isInside || this.runs.within(block, block + count).length > 0)
          throw damaged('the space table lists impossible extents');
        this.runs.add({ start: block, count });
      }
      const next = descriptors.at(-1);
      if (next?.type !== ExtentType.continuation) break;
      if (seen.has(next.block) || seen.size > MAX_EXTENTS_PER_FILE)
        throw damaged('the space table never ends');
      seen.add(next.block);
      this.lists.push({ partition, block: next.block });
      descriptors = await volume.readDescriptor(
        'space table',
        next,
        [TagId.allocationExtent],
        (block) =>
          parseDescriptors(
            block.subarray(
              ALLOCATION_EXTENT_SIZE,
              ALLOCATION_EXTENT_SIZE + ALLOCATION_EXTENT.descriptorBytes.get(block),
            ),
            this.adType,
            partition,
          ),
      );
    }
    for (const run of this.runs.from(0)) onFree(run);
  }

  async store(transaction: Transaction, changes: readonly SpaceChange[]): Promise<void> {
    const { dialect } = transaction.context;
    const { partition } = this.address;
    const space = transaction.spaceOf(partition);
    const room = dialect.blockSize - SPACE_TABLE_SIZE;
    const oldLists = this.lists;
    const lists = (this.lists = oldLists.slice());
    transaction.onAbort(() => (this.lists = oldLists));

    // The table's own blocks are part of what it lists, so each one added or dropped changes it.
    for (let applied = 0; ;) {
      for (; applied < changes.length; applied++) this.apply(transaction, changes[applied]);
      const descriptors: AllocationDescriptor[] = [];
      for (const { start, count } of this.runs.from(0)) {
        const length = count * dialect.blockSize;
        addDescriptors(descriptors, dialect, {
          type: ExtentType.unrecorded,
          length,
          partition,
          block: start,
        });
      }
      const spare = lists.length - extentListCount(dialect, this.adType, room, descriptors.length);
      if (spare < 0) {
        const block =
          space.free.available > 0
            ? transaction.allocateDescriptor(space).block
            : transaction.reuseReleased(space);
        if (block === undefined) throw noSpace();
        lists.push({ partition, block });
      } else if (spare > 1) {
        for (const list of lists.splice(1 - spare)) transaction.release(list, 1, true);
      } else {
        const body = await storeDescriptors(
          transaction,
          descriptors,
          this.adType,
          room,
          lists,
          oldLists,
        );
        const block = await transaction.edit(this.address);
        block.fill(0, SPACE_TABLE_SIZE).set(body, SPACE_TABLE_SIZE);
        SPACE_TABLE.descriptorBytes.set(block, body.length);
        sealTag(
          dialect,
          TagId.spaceTable,
          this.address.block,
          block.subarray(0, SPACE_TABLE_SIZE + body.length),
        );
        return;
      }
    }
  }

  private apply(transaction: Transaction, { start, count, isFree }: SpaceChange): void {
    const removed = this.runs.remove(start, start + count);
    if (isFree) this.runs.add({ start, count });
    transaction.onAbort(() => {
      this.runs.remove(start, start + count);
      for (const run of removed) this.runs.add(run);
    });
  }
}
