// Reads and rewrites a partition's space table, which lists its free extents (ECMA-167 4/14.11).

import { damaged, DamageError } from '../../base/errors.js';
import { writeFields } from '../../base/layout.js';
import {
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import {
  contiguousDescriptors,
  encodeDescriptorChain,
  extentListCount,
} from '../format/encode-extents.js';
import {
  AdType,
  ALLOCATION_EXTENT,
  ALLOCATION_EXTENT_SIZE,
  FileType,
  SPACE_TABLE,
  SPACE_TABLE_SIZE,
} from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import type { Range } from './block-set.js';
import type { Context } from './context.js';
import { orDamage } from './damage.js';
import type { Mender } from './mender.js';
import type { SpaceRecord } from './space-records.js';

/** Linux leaves the extents out of order and of any type, which does no harm. */
export async function readTable(
  { volume, usage }: Context,
  record: SpaceRecord,
  first: Address,
): Promise<void> {
  const { partition } = first;
  const { blockCount } = volume.partition(partition);
  const lists = new Set<number>();
  usage.claimFixed(first);
  const readAll = async (): Promise<void> => {
    let adType: number = AdType.short;
    const parse = (block: Buffer, start: number, length: number): AllocationDescriptor[] => {
      if (start + length > block.length || adType > AdType.long) throw damaged('it is malformed');
      return parseDescriptors(block.subarray(start, start + length), adType, partition);
    };
    let descriptors = await volume.readDescriptor(
      'space table',
      first,
      [TagId.spaceTable],
      (block) => {
        adType = SPACE_TABLE.flags.get(block) & 7;
        return parse(block, SPACE_TABLE_SIZE, SPACE_TABLE.descriptorBytes.get(block));
      },
    );
    for (;;) {
      const next =
        descriptors.at(-1)?.type === ExtentType.continuation ? descriptors.pop() : undefined;
      for (const { block, length } of descriptors) {
        const end = block + volume.medium.blocksFor(length);
        if (end > blockCount) record.fault = 'it lists blocks outside its partition';
        else if (record.free.hasAny(block, end)) record.fault = 'it lists some blocks twice';
        record.free.add(block, Math.min(end, blockCount));
      }
      if (!next) return;
      if (lists.has(next.block)) throw damaged('its lists form a loop');
      const address = { partition, block: next.block };
      descriptors = await volume.readDescriptor(
        'extent list',
        address,
        [TagId.allocationExtent],
        (block) =>
          parse(block, ALLOCATION_EXTENT_SIZE, ALLOCATION_EXTENT.descriptorBytes.get(block)),
      );
      lists.add(next.block);
      usage.claimFixed(address);
    }
  };
  const outcome = await orDamage(readAll());
  if (outcome instanceof DamageError) record.fault = outcome.message;
  const places = Array.from(lists, (block) => ({ partition, block }));
  record.save = (mender, ranges) => writeTable(mender, first, places, ranges);
}

/** Keeps the blocks that the table has, and takes more as it needs them. */
async function writeTable(
  mender: Mender,
  first: Address,
  places: Address[],
  ranges: () => Iterable<Range>,
): Promise<void> {
  const { dialect } = mender.context;
  const { partition } = first;
  const room = dialect.blockSize - SPACE_TABLE_SIZE;
  const describe = (): AllocationDescriptor[] =>
    Array.from(ranges())
      .flatMap(([block, end]) =>
        contiguousDescriptors(dialect, { partition, block }, (end - block) * dialect.blockSize),
      )
      .map((descriptor) => ({ ...descriptor, type: ExtentType.unrecorded }));
  let descriptors = describe();
  for (;;) {
    const lack = extentListCount(dialect, AdType.short, room, descriptors.length) - places.length;
    if (lack <= 0) break;
    // Taking blocks changes what is free.
    places.push(...mender.allocateBlocks(partition, lack));
    descriptors = describe();
  }
  const { body, lists } = encodeDescriptorChain(dialect, descriptors, AdType.short, room, places);
  for (const [index, list] of lists.entries()) await mender.write(places[index], list);
  await mender.barrier();
  const bytes = Buffer.concat([Buffer.alloc(SPACE_TABLE_SIZE), body]);
  writeFields(SPACE_TABLE, bytes, {
    strategy: 4,
    maxEntries: 1,
    fileType: FileType.spaceTable,
    descriptorBytes: body.length,
  });
  await mender.write(first, sealTag(dialect, TagId.spaceTable, first.block, bytes));
}
