// Reads and rewrites a partition's space bitmap, and the metadata bitmap file.

import { DamageError } from '../../base/errors.js';
import { readFields } from '../../base/layout.js';
import type { Content, FileRun } from '../content.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { bitmapBytes, encodeBitmap } from '../format/bitmap.js';
import { UNSET } from '../format/common.js';
import { newEntry } from '../format/encode-entry.js';
import { FileType, SPACE_BITMAP, SPACE_BITMAP_SIZE } from '../format/file-layouts.js';
import { checkedLength, isTag, TAG, tagFault, TagId } from '../format/tag.js';
import { baseIndexOf } from '../partitions/load.js';
import type { MetadataMap } from '../partitions/maps.js';
import type { Range } from './block-set.js';
import type { Context } from './context.js';
import { orDamage } from './damage.js';
import { COPY_BYTES, type Mender } from './mender.js';
import { readOwnFile } from './metadata-files.js';
import type { SpaceRecord } from './space-records.js';
import { isWithin, runsOf } from './spans.js';

export async function readBitmap(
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

export async function readBitmapFile(
  context: Context,
  record: SpaceRecord,
  partition: number,
  map: MetadataMap,
): Promise<void> {
  const { volume, descriptors, dialect } = context;
  const address = { partition: baseIndexOf(descriptors.maps, map), block: map.bitmapBlock };
  const { blockCount } = volume.partition(partition);
  const size = bitmapBytes(blockCount);
  const file = await orDamage(
    readOwnFile(context, address, FileType.metadataBitmap).then(async (found) => {
      await loadBits(record, blockCount, found.size, (offset, length) =>
        found.content.read(offset, length),
      );
      return found;
    }),
  );
  if (file instanceof DamageError) record.fault = file.message;
  if (!isWithin(volume, address, 1)) return;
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
}
