// Reads which blocks are free.

import { damaged } from '../../base/errors.js';
import type { Structure } from '../discovery.js';
import { EXTENT_LENGTH_LIMIT, ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { TAG } from '../format/tag.js';
import type { LogicalVolume } from '../logical-volume.js';
import { MetadataPartition } from '../partitions/metadata.js';
import type { PartitionDescriptor } from '../volume-descriptors.js';
import { BitmapFile } from './bitmap-file.js';
import { Discarder } from './discarder.js';
import { MetadataResizer } from './metadata-resizer.js';
import { Space } from './space.js';
import { SpaceBitmap, type BitmapStorage } from './space-bitmap.js';
import { SpaceTable } from './space-table.js';
import type { WriteContext } from './transaction.js';

export interface Spaces {
  context: WriteContext;
  /** Where there is a metadata partition. */
  resizer: MetadataResizer | undefined;
}

/** The volume has passed `checkWritable`. */
export async function loadSpaces(
  { descriptors, volume: logical, fileSet }: Structure,
  revision: number,
): Promise<Spaces> {
  const { maps, partitions, anchor } = descriptors;
  const index = maps.findIndex((map) => map.kind !== 'metadata');
  const data = await loadPartitionSpace(logical, index, partitions.get(maps[index].number));
  if (logical.medium.image.discard) data.discarder = new Discarder(logical, data);
  const tagSerial = TAG.serial.get(await logical.medium.read(anchor.block));
  const spaces: Spaces = {
    context: {
      logical,
      dialect: { blockSize: logical.blockSize, revision, tagSerial },
      data,
      metadata: data,
    },
    resizer: undefined,
  };

  for (const [mapIndex, map] of maps.entries()) {
    const partition = logical.partition(mapIndex);
    if (map.kind !== 'metadata' || !(partition instanceof MetadataPartition)) continue;
    const file = new BitmapFile(logical, { partition: index, block: map.bitmapBlock }, data);
    await file.load();
    const bitmap = new SpaceBitmap(file);
    const metadata = new Space(mapIndex, bitmap, false);
    await bitmap.load(partition.blockCount, (run) => metadata.free.add(run));
    for (const run of partition.files.flatMap((copy) => [...copy.runs.from(0)])) {
      if (run.type !== ExtentType.recorded) metadata.free.remove(run);
      else checkTaken(data, run.block);
    }
    spaces.context = { ...spaces.context, metadata };
    spaces.resizer = new MetadataResizer(partition, map, file, bitmap);
  }
  for (const { partition, block } of [fileSet.root, descriptors.logical.fileSet]) {
    checkTaken(partition === index ? data : spaces.context.metadata, block);
  }
  return spaces;
}

function checkTaken(space: Space, block: number): void {
  if (space.free.isFree(block)) throw damaged('blocks that are in use are marked free');
}

async function loadPartitionSpace(
  volume: LogicalVolume,
  partition: number,
  descriptor: PartitionDescriptor | undefined,
): Promise<Space> {
  if (!descriptor) throw damaged('the partition has no descriptor');
  const { spaceBitmap, spaceTable, blockCount } = descriptor;
  const bitmapBytes = spaceBitmap.length % EXTENT_LENGTH_LIMIT;
  if (bitmapBytes === 0) {
    const table = new SpaceTable({ partition, block: spaceTable.block });
    const space = new Space(partition, table, true);
    await table.load(volume, (run) => space.free.add(run));
    checkTaken(space, spaceTable.block);
    return space;
  }
  const bitmap = new SpaceBitmap(
    extentStorage(volume, { partition, block: spaceBitmap.block }, bitmapBytes),
  );
  const space = new Space(partition, bitmap, true);
  await bitmap.load(blockCount, (run) => space.free.add(run));
  checkTaken(space, spaceBitmap.block);
  return space;
}

function extentStorage(
  volume: LogicalVolume,
  { partition, block }: Address,
  bytes: number,
): BitmapStorage {
  const { blockSize, medium } = volume;
  const addressOf = (offset: number): Address => ({
    partition,
    block: block + Math.floor(offset / blockSize),
  });
  return {
    size: medium.blocksFor(bytes) * blockSize,
    async read(offset, length) {
      const blocks = Buffer.allocUnsafe(
        medium.blocksFor((offset % blockSize) + length) * blockSize,
      );
      await volume.read(addressOf(offset), blocks);
      return blocks.subarray(offset % blockSize, (offset % blockSize) + length);
    },
    edit: async (transaction, offset) =>
      (await transaction.edit(addressOf(offset))).subarray(offset % blockSize),
  };
}
