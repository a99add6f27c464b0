// Reads which blocks are free.

import { damaged } from '../../base/errors.js';
import type { Structure } from '../discovery.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { MetadataPartition } from '../partitions/metadata.js';
import { BlockFile } from '../structures/block-file.js';
import { Content } from '../structures/content.js';
import { readFileEntry } from '../structures/icb.js';
import { SpaceBitmap } from '../structures/space-bitmap.js';
import { spaceSetsOf } from '../structures/space-sets.js';
import { SpaceTable } from '../structures/space-table.js';
import { dialectOf } from '../structures/writability.js';
import { Discarder } from './discarder.js';
import { MetadataResizer } from './metadata-resizer.js';
import { Space } from './space.js';
import type { WriteContext } from './transaction.js';

/** The volume has passed `checkWritable`. */
export async function loadSpaces(structure: Structure): Promise<WriteContext> {
  const { descriptors, volume: logical, fileSet } = structure;
  const index = descriptors.maps.findIndex((map) => map.kind !== 'metadata');
  const [set] = spaceSetsOf(structure, index);
  const data = set.isBitmap
    ? await spaceOfBitmap(index, await SpaceBitmap.at(logical, set), true)
    : spaceOfTable(index, await SpaceTable.read(logical, set));
  checkTaken(data, set.block);
  if (logical.medium.image.discard) data.discarder = new Discarder(logical, data);
  let metadata = data;
  let resizer: MetadataResizer | undefined;

  for (const [mapIndex, map] of descriptors.maps.entries()) {
    const partition = logical.partition(mapIndex);
    if (map.kind !== 'metadata' || !(partition instanceof MetadataPartition)) continue;
    const bitmap = await SpaceBitmap.read(async () => {
      const entry = await readFileEntry(logical, { partition: index, block: map.bitmapBlock });
      return new BlockFile(await Content.of(logical, entry), entry.size, index);
    }, partition.blockCount);
    metadata = await spaceOfBitmap(mapIndex, bitmap, false);
    for (const run of partition.files.flatMap((copy) => [...copy.runs])) {
      if (run.type !== ExtentType.recorded) metadata.free.remove(run);
      else checkTaken(data, run.block);
    }
    resizer = bitmap && new MetadataResizer(partition, map, bitmap);
  }
  for (const { partition, block } of [fileSet.root, descriptors.logical.fileSet])
    checkTaken(partition === index ? data : metadata, block);
  return { logical, dialect: await dialectOf(structure), data, metadata, resizer };
}

function checkTaken(space: Space, block: number): void {
  if (space.free.isFree(block)) throw damaged('blocks that are in use are marked free');
}

async function spaceOfBitmap(
  partition: number,
  bitmap: SpaceBitmap | undefined,
  holdsFileData: boolean,
): Promise<Space> {
  if (!bitmap) throw damaged('the space bitmap is damaged');
  if (bitmap.isCutShort) throw damaged('the space bitmap is cut short');
  const space = new Space(partition, bitmap, holdsFileData);
  await bitmap.addFreeRunsTo(space.free);
  return space;
}

function spaceOfTable(partition: number, table: SpaceTable): Space {
  if (table.fault) throw damaged(`the space table is faulty: ${table.fault}`);
  const space = new Space(partition, table, true);
  for (const run of table.free) space.free.add(run);
  return space;
}
