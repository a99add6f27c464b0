// What a volume records as free: space bitmaps, space tables and the metadata bitmap file.

import { damaged, DamageError } from '../../image/errors.js';
import { readFields, writeFields } from '../../image/layout.js';
import type { Content, FileRun } from '../content.js';
import {
  EXTENT_LENGTH_LIMIT,
  ExtentType,
  parseDescriptors,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import { bitmapBytes, encodeBitmap } from '../format/bitmap.js';
import { UNSET, type Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import { newEntry } from '../format/encode-entry.js';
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
  SPACE_BITMAP,
  SPACE_BITMAP_SIZE,
  SPACE_TABLE,
  SPACE_TABLE_SIZE,
} from '../format/file-layouts.js';
import { checkedLength, isTag, TAG, tagFault, TagId } from '../format/tag.js';
import { baseIndexOf } from '../partitions/load.js';
import type { MetadataMap } from '../partitions/maps.js';
import { BlockSet, type Range } from './block-set.js';
import type { Context } from './context.js';
import { COPY_BYTES, type Mender } from './mender.js';
import { readOwnFile } from './metadata-files.js';
import { isWithin, orDamage, runsOf } from './usage.js';

export interface SpaceRecord {
  readonly name: string;
  /** By block of the partition. What could not be read counts as in use. */
  readonly free: BlockSet;
  /** What is wrong with its form. */
  fault: string | undefined;
  /** Absent if there is nowhere to write it. `ranges` may be asked for more than once. */
  save: ((mender: Mender, ranges: () => Iterable<Range>) => Promise<void>) | undefined;
}

/** The record of unallocated space comes first, then any of space that is freed but not erased. */
export async function readSpaceRecords(
  context: Context,
  partition: number,
): Promise<SpaceRecord[]> {
  const { maps, partitions } = context.descriptors;
  const map = maps[partition];
  const descriptor = partitions.get(map.number);
  if (map.kind === 'metadata')
    return map.bitmapBlock === UNSET ? [] : [await readBitmapFile(context, partition, map)];
  const records: SpaceRecord[] = [];
  for (const [name, extent, read] of [
    ['space bitmap', descriptor?.spaceBitmap, readBitmap],
    ['space table', descriptor?.spaceTable, readTable],
    ['freed space bitmap', descriptor?.freedBitmap, readBitmap],
    ['freed space table', descriptor?.freedTable, readTable],
  ] as const) {
    if (!extent?.length) continue;
    const record: SpaceRecord = { name, free: new BlockSet(), fault: undefined, save: undefined };
    const count = context.volume.medium.blocksFor(extent.length % EXTENT_LENGTH_LIMIT);
    const run = { type: ExtentType.recorded, start: 0, partition, block: extent.block, count };
    if (isWithin(context.volume, run)) await read(context, record, run);
    else record.fault = 'it lies outside its partition';
    records.push(record);
  }
  return records;
}

async function readBitmap(
  { volume, usage }: Context,
  record: SpaceRecord,
  run: FileRun,
): Promise<void> {
  const { blockSize, medium } = volume;
  const { blockCount } = volume.partition(run.partition);
  usage.claimFixed(run, run.count);
  await loadBits(record, blockCount, run.count * blockSize, async (offset, length) => {
    const bytes = Buffer.allocUnsafe(medium.blocksFor((offset % blockSize) + length) * blockSize);
    await volume.read(
      { partition: run.partition, block: run.block + Math.floor(offset / blockSize) },
      bytes,
    );
    return bytes.subarray(offset % blockSize, (offset % blockSize) + length);
  });
  if (bitmapBytes(blockCount) <= run.count * blockSize)
    record.save = (mender, ranges) => writeBitmap(mender, [run], blockCount, ranges());
}

async function loadBits(
  record: SpaceRecord,
  blockCount: number,
  size: number,
  read: Content['read'],
): Promise<void> {
  const header =
    size < SPACE_BITMAP_SIZE ? Buffer.alloc(SPACE_BITMAP_SIZE) : await read(0, SPACE_BITMAP_SIZE);
  // Where the CRC covers the bits too, writers leave it as it was when they change them.
  const isSound =
    checkedLength(header) > SPACE_BITMAP_SIZE
      ? isTag(header) && TAG.id.get(header) === TagId.spaceBitmap
      : !tagFault(header, [TagId.spaceBitmap], undefined);
  if (!isSound) {
    record.fault = 'its header is damaged';
    return;
  }
  const { bitCount, byteCount } = readFields(SPACE_BITMAP, header);
  const known = Math.min(blockCount, bitCount, byteCount * 8, (size - SPACE_BITMAP_SIZE) * 8);
  if (known < blockCount || bitCount > blockCount)
    record.fault = `it describes ${known < blockCount ? known : bitCount} blocks of ${blockCount}`;
  const length = Math.ceil(known / 8);
  for (let offset = 0; offset < length; offset += COPY_BYTES)
    record.free.load(
      offset * 8,
      await read(SPACE_BITMAP_SIZE + offset, Math.min(COPY_BYTES, length - offset)),
    );
  record.free.delete(known, length * 8);
}

async function writeBitmap(
  mender: Mender,
  runs: readonly FileRun[],
  blockCount: number,
  ranges: Iterable<Range>,
): Promise<void> {
  const { dialect } = mender.context;
  let block = 0;
  for (const piece of encodeBitmap(dialect, runs[0].block, blockCount, ranges)) {
    await mender.writeRuns(runs, block, piece);
    block += piece.length / dialect.blockSize;
  }
}

async function readBitmapFile(
  context: Context,
  partition: number,
  map: MetadataMap,
): Promise<SpaceRecord> {
  const { volume, descriptors, dialect } = context;
  const address = { partition: baseIndexOf(descriptors.maps, map), block: map.bitmapBlock };
  const { blockCount } = volume.partition(partition);
  const size = bitmapBytes(blockCount);
  const record: SpaceRecord = {
    name: 'metadata bitmap',
    free: new BlockSet(),
    fault: undefined,
    save: undefined,
  };
  const file = await orDamage(
    readOwnFile(context, address, FileType.metadataBitmap).then(async (found) => {
      await loadBits(record, blockCount, found.size, (offset, length) =>
        found.content.read(offset, length),
      );
      return found;
    }),
  );
  if (file instanceof DamageError) record.fault = file.message;
  const old = file instanceof DamageError || record.fault ? [] : runsOf(file.content);
  record.save = async (mender, ranges) => {
    if (old.length > 0 && old.every(({ type }) => type === ExtentType.recorded))
      return writeBitmap(mender, old, blockCount, ranges());
    const time = Date.now() * 1000;
    const times = { accessTime: time, modifyTime: time, changeTime: time };
    const runs = mender.allocate(address.partition, 0, volume.medium.blocksFor(size));
    await writeBitmap(mender, runs, blockCount, ranges());
    await mender.setExtents(
      address,
      newEntry(dialect, { fileType: FileType.metadataBitmap, uid: UNSET, gid: UNSET, ...times }),
      runs,
      size,
    );
  };
  return record;
}

/** Linux leaves the extents out of order and of any type, which does no harm. */
async function readTable(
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
  for (
    let lack;
    (lack = extentListCount(dialect, AdType.short, room, descriptors.length) - places.length) > 0;
    descriptors = describe()
  )
    places.push(...mender.allocateBlocks(partition, lack));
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
