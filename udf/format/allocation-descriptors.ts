// Short, long and extended allocation descriptors (ECMA-167 4/14.14), and the lists that hold those
// for which an entry has no room.

import { damaged } from '../../base/errors.js';
import { u32 } from '../../base/layout.js';
import { EXTENDED_AD, LONG_AD, SHORT_AD, type Address } from './common.js';
import { sealTag, type Dialect } from './encode.js';
import { AdType } from './file-layouts.js';
import { TagId } from './tag.js';

export const ExtentType = { recorded: 0, unrecorded: 1, hole: 2, continuation: 3 } as const;
export const EXTENT_LENGTH_LIMIT = 2 ** 30;
/** Indexed by AdType. */
export const DESCRIPTOR_SIZES = [8, 16, 20];

/** An extent list (4/14.5). The descriptors follow. */
const ALLOCATION_EXTENT = { descriptorBytes: u32(20) };
const ALLOCATION_EXTENT_SIZE = 24;

export interface AllocationDescriptor extends Address {
  readonly type: number;
  /** In bytes. */
  readonly length: number;
}

export interface DescriptorList {
  readonly extents: AllocationDescriptor[];
  /** The extent list that they go on in. */
  next: Address | undefined;
}

/** A short descriptor lies in `partition`, that of its file entry. A zero length ends the list. */
export function parseDescriptors(bytes: Buffer, adType: number, partition: number): DescriptorList {
  const extents: AllocationDescriptor[] = [];
  const size = DESCRIPTOR_SIZES[adType];
  for (let at = 0; at + size <= bytes.length; at += size) {
    const typeAndLength = SHORT_AD.length.get(bytes, at);
    const type = typeAndLength >>> 30;
    let length = typeAndLength % EXTENT_LENGTH_LIMIT;
    if (length === 0) break;
    const layout = adType === AdType.extended ? EXTENDED_AD : LONG_AD;
    if (adType === AdType.extended && type === ExtentType.recorded) {
      const information = EXTENDED_AD.informationLength.get(bytes, at);
      if (
        information >
        Math.min(length, EXTENDED_AD.recordedLength.get(bytes, at) % EXTENT_LENGTH_LIMIT)
      ) {
        throw damaged('an extent is compressed, which UDF does not allow');
      }
      length = information;
    }
    const block = layout.block.get(bytes, at);
    if (adType !== AdType.short) partition = layout.partition.get(bytes, at);
    if (type === ExtentType.continuation) return { extents, next: { partition, block } };
    extents.push({ type, length, block, partition });
  }
  return { extents, next: undefined };
}

/** `owner` says whose list it is, for messages. */
export function parseExtentList(
  block: Buffer,
  adType: number,
  partition: number,
  owner: string,
): DescriptorList {
  const end = ALLOCATION_EXTENT_SIZE + ALLOCATION_EXTENT.descriptorBytes.get(block);
  if (end > block.length) throw damaged(`an extent list of ${owner} is longer than its block`);
  return parseDescriptors(block.subarray(ALLOCATION_EXTENT_SIZE, end), adType, partition);
}

/** The longest extent that is a whole number of blocks. */
export function maxExtentBytes({ blockSize }: Dialect): number {
  return EXTENT_LENGTH_LIMIT - blockSize;
}

/** Adds descriptors for `length` bytes that start at a block, each at most `limit` long. */
export function addExtent(
  descriptors: AllocationDescriptor[],
  dialect: Dialect,
  type: number,
  { partition, block: first }: Address,
  length: number,
  limit = maxExtentBytes(dialect),
): void {
  for (let at = 0; at < length; at += limit) {
    const block = type === ExtentType.hole ? 0 : first + at / dialect.blockSize;
    descriptors.push({ type, length: Math.min(limit, length - at), partition, block });
  }
}

/** Encodes short or long allocation descriptors. */
function encodeDescriptors(descriptors: readonly AllocationDescriptor[], adType: number): Buffer {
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
  const block = Buffer.alloc(dialect.blockSize);
  const length = ALLOCATION_EXTENT_SIZE + descriptors.copy(block, ALLOCATION_EXTENT_SIZE);
  ALLOCATION_EXTENT.descriptorBytes.set(block, descriptors.length);
  sealTag(dialect, TagId.allocationExtent, location, block.subarray(0, length));
  return block;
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
