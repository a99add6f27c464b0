// Writing allocation descriptors, and the lists that hold those for which an entry has no room.

import {
  DESCRIPTOR_SIZES,
  EXTENT_LENGTH_LIMIT,
  ExtentType,
  type AllocationDescriptor,
} from './allocation-descriptors.js';
import { LONG_AD, SHORT_AD, type Address } from './common.js';
import { sealTag, type Dialect } from './encode.js';
import { AdType, ALLOCATION_EXTENT, ALLOCATION_EXTENT_SIZE } from './file-layouts.js';
import { TagId } from './tag.js';

/** The longest extent that is a whole number of blocks. */
export function maxExtentBytes({ blockSize }: Dialect): number {
  return EXTENT_LENGTH_LIMIT - blockSize;
}

/** As short or long descriptors. */
export function encodeDescriptors(
  descriptors: readonly AllocationDescriptor[],
  adType: number,
): Buffer {
  const size = DESCRIPTOR_SIZES[adType];
  const bytes = Buffer.alloc(descriptors.length * size);
  descriptors.forEach(({ type, length, block, partition }, index) => {
    SHORT_AD.length.set(bytes, type * EXTENT_LENGTH_LIMIT + length, index * size);
    SHORT_AD.block.set(bytes, block, index * size);
    if (adType === AdType.long) LONG_AD.partition.set(bytes, partition, index * size);
  });
  return bytes;
}

function encodeExtentList(dialect: Dialect, location: number, descriptors: Buffer): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(ALLOCATION_EXTENT_SIZE), descriptors]);
  ALLOCATION_EXTENT.descriptorBytes.set(bytes, descriptors.length);
  return sealTag(dialect, TagId.allocationExtent, location, bytes);
}

/** How many blocks of further descriptors `count` need, when the entry has `room` bytes for them. */
export function extentListCount(
  { blockSize }: Dialect,
  adType: number,
  room: number,
  count: number,
): number {
  const size = DESCRIPTOR_SIZES[adType];
  const perList = Math.floor((blockSize - ALLOCATION_EXTENT_SIZE) / size);
  // Each list holds one descriptor fewer than it seems to: the pointer that leads to it.
  return Math.max(0, Math.ceil((count - Math.floor(room / size)) / (perList - 1)));
}

/** Spreads descriptors over an entry's `room` bytes and the blocks at `places`, chained. */
export function encodeDescriptorChain(
  dialect: Dialect,
  descriptors: readonly AllocationDescriptor[],
  adType: number,
  room: number,
  places: readonly Address[],
): { body: Buffer; lists: Buffer[] } {
  const { blockSize } = dialect;
  let taken = 0;
  const part = (bytes: number, next: Address | undefined): Buffer => {
    const end = next ? taken + Math.floor(bytes / DESCRIPTOR_SIZES[adType]) - 1 : undefined;
    const own = descriptors.slice(taken, end);
    taken += own.length;
    if (next) own.push({ ...next, type: ExtentType.continuation, length: blockSize });
    return encodeDescriptors(own, adType);
  };
  const body = part(room, places.at(0));
  const lists = places.map(({ block }, index) =>
    encodeExtentList(
      dialect,
      block,
      part(blockSize - ALLOCATION_EXTENT_SIZE, places.at(index + 1)),
    ),
  );
  return { body, lists };
}

/** Descriptors for `size` bytes that lie in one piece, each at most `limit` long. */
export function contiguousDescriptors(
  dialect: Dialect,
  { partition, block }: Address,
  size: number,
  limit = maxExtentBytes(dialect),
): AllocationDescriptor[] {
  return Array.from({ length: Math.ceil(size / limit) }, (_, index) => ({
    type: ExtentType.recorded,
    length: Math.min(limit, size - index * limit),
    partition,
    block: block + (index * limit) / dialect.blockSize,
  }));
}
