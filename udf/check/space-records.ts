// What a volume records as free: space bitmaps, space tables and the metadata bitmap file.

import { orDamage } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { UNSET } from '../format/common.js';
import { FileType } from '../format/file-layouts.js';
import { baseIndexOf } from '../partitions/load.js';
import type { MetadataMap } from '../partitions/maps.js';
import { storeContents, type BlockFile } from '../structures/block-file.js';
import type { Span } from '../structures/block-store.js';
import type { Content } from '../structures/content.js';
import { newMetadataEntry } from '../structures/metadata-file.js';
import { bitmapBytes, encodeBitmap, SpaceBitmap } from '../structures/space-bitmap.js';
import { spaceSetsOf } from '../structures/space-sets.js';
import { SpaceTable } from '../structures/space-table.js';
import { BlockSet, type Range } from './block-set.js';
import type { Context } from './context.js';
import { readOwnFile } from './metadata-files.js';
import type { RepairTransaction } from './repair-transaction.js';
import { isWithin } from './spans.js';

export interface SpaceRecord {
  readonly name: string;
  /** The partition's blocks that are marked free. What could not be read counts as in use. */
  readonly free: BlockSet;
  /** What is wrong with its form. */
  fault?: string;
  /** Absent if there is nowhere to write it. `ranges` may be asked for more than once. */
  save?: (repair: RepairTransaction, ranges: () => Iterable<Range>) => Promise<void> | void;
}

/** The record of unallocated space comes first, then any of space that is freed but not erased. */
export async function readSpaceRecords(
  context: Context,
  partition: number,
): Promise<SpaceRecord[]> {
  const map = context.descriptors.maps[partition];
  if (map.kind === 'metadata')
    return map.bitmapBlock === UNSET ? [] : [await readBitmapFile(context, partition, map)];
  const records: SpaceRecord[] = [];
  for (const set of spaceSetsOf(context, partition)) {
    const record: SpaceRecord = { name: set.name, free: new BlockSet() };
    if (!isWithin(context.volume, set, set.count)) record.fault = 'it lies outside its partition';
    else await (set.isBitmap ? readBitmap : readTable)(context, record, set);
    records.push(record);
  }
  return records;
}

async function readTable(
  { volume, usage }: Context,
  record: SpaceRecord,
  first: Span,
): Promise<void> {
  const table = await SpaceTable.read(volume, first);
  for (const address of [first, ...table.lists]) usage.claimFixed(address);
  for (const { start, count } of table.free) record.free.add(start, start + count);
  record.fault = table.fault;
  record.save = (repair, ranges) =>
    table.replace(repair, () =>
      Array.from(ranges(), ([start, end]) => ({ start, count: end - start })),
    );
}

async function readBitmap(
  { volume, usage }: Context,
  record: SpaceRecord,
  span: Span,
): Promise<void> {
  const { blockCount } = volume.partition(span.partition);
  usage.claimFixed(span, span.count);
  await loadBits(record, await SpaceBitmap.at(volume, span));
  if (bitmapBytes(blockCount) > span.count * volume.blockSize) return;
  record.save = async (repair, ranges) => {
    // It may be hundreds of megabytes, too large for drafts.
    let { block } = span;
    for (const piece of encodeBitmap(repair.dialect, block, blockCount, ranges())) {
      await repair.write({ partition: span.partition, block }, piece);
      block += piece.length / volume.blockSize;
    }
  };
}

async function readBitmapFile(
  context: Context,
  partition: number,
  map: MetadataMap,
): Promise<SpaceRecord> {
  const { volume, descriptors, dialect } = context;
  const record: SpaceRecord = { name: 'metadata bitmap', free: new BlockSet() };
  const address = { partition: baseIndexOf(descriptors.maps, map), block: map.bitmapBlock };
  const { blockCount } = volume.partition(partition);
  const open = (): Promise<BlockFile<Content>> =>
    readOwnFile(context, address, FileType.metadataBitmap);
  const damage = await orDamage(
    SpaceBitmap.read(open, blockCount).then((bitmap) => loadBits(record, bitmap)),
  );
  if (damage) record.fault = damage.message;
  if (!isWithin(volume, address, 1)) return record;
  record.save = async (repair, ranges) => {
    const size = bitmapBytes(blockCount);
    const encode = (blockAt: (offset: number) => number): Buffer =>
      Buffer.concat([...encodeBitmap(dialect, blockAt(0), blockCount, ranges())], size);
    // One that is whole is written in place, which needs no free space.
    const old = record.fault ? undefined : await open();
    if (old && [...old.content.runs].every(({ type }) => type === ExtentType.recorded))
      return old.write(
        repair,
        0,
        encode((offset) => old.blockAt(repair, offset)),
      );
    const entry = newMetadataEntry(dialect, FileType.metadataBitmap, Date.now() * 1000);
    repair.putEntry(address, entry, false);
    await storeContents(repair, address, address.partition, size, encode);
  };
  return record;
}

async function loadBits(record: SpaceRecord, bitmap: SpaceBitmap | undefined): Promise<void> {
  record.fault = bitmap ? bitmap.fault : 'its header is damaged';
  for await (const [firstBlock, bits] of bitmap?.pieces() ?? []) record.free.load(firstBlock, bits);
}
