// What a volume records as free: space bitmaps, space tables and the metadata bitmap file.

import { EXTENT_LENGTH_LIMIT, ExtentType } from '../format/allocation-descriptors.js';
import { UNSET } from '../format/common.js';
import { BlockSet, type Range } from './block-set.js';
import type { Context } from './context.js';
import type { Mender } from './mender.js';
import { readBitmap, readBitmapFile } from './space-bitmap.js';
import { readTable } from './space-table.js';
import { isWithin } from './spans.js';

/** The reader of each form fills one in. */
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
  if (map.kind === 'metadata') {
    if (map.bitmapBlock === UNSET) return [];
    const record = emptyRecord('metadata bitmap');
    await readBitmapFile(context, record, partition, map);
    return [record];
  }
  const records: SpaceRecord[] = [];
  for (const [name, extent, read] of [
    ['space bitmap', descriptor?.spaceBitmap, readBitmap],
    ['space table', descriptor?.spaceTable, readTable],
    ['freed space bitmap', descriptor?.freedBitmap, readBitmap],
    ['freed space table', descriptor?.freedTable, readTable],
  ] as const) {
    if (!extent?.length) continue;
    const record = emptyRecord(name);
    const count = context.volume.medium.blocksFor(extent.length % EXTENT_LENGTH_LIMIT);
    const run = { type: ExtentType.recorded, start: 0, partition, block: extent.block, count };
    if (isWithin(context.volume, run, count)) await read(context, record, run);
    else record.fault = 'it lies outside its partition';
    records.push(record);
  }
  return records;
}

function emptyRecord(name: string): SpaceRecord {
  return { name, free: new BlockSet(), fault: undefined, save: undefined };
}
