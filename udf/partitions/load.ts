// From a volume's partition maps to the partitions that they describe.

import { damaged } from '../../base/errors.js';
import { LogicalVolume } from '../logical-volume.js';
import type { Medium } from '../medium.js';
import type { VolumeDescriptors } from '../volume-descriptors.js';
import type { PartitionMap } from './maps.js';
import { MetadataPartition } from './metadata.js';
import { PhysicalPartition } from './partition.js';
import { SparablePartition } from './sparable.js';
import { VirtualPartition } from './virtual.js';

/** The index of the physical or sparable map that covers the same partition as `map`. */
export function baseIndexOf(maps: readonly PartitionMap[], map: PartitionMap): number {
  const index = maps.findIndex(
    ({ kind, number }) => number === map.number && (kind === 'physical' || kind === 'sparable'),
  );
  if (index < 0) throw damaged(`the ${map.kind} partition rests on no physical one`);
  return index;
}

/** Virtual and metadata partitions are found through the others, so they come second. */
export async function loadPartitions(
  medium: Medium,
  { maps }: VolumeDescriptors,
): Promise<LogicalVolume> {
  const volume = new LogicalVolume(medium);
  for (const [index, map] of maps.entries()) {
    const { descriptor } = map;
    if (map.kind === 'physical') volume.partitions[index] = new PhysicalPartition(descriptor);
    if (map.kind === 'sparable')
      volume.partitions[index] = await SparablePartition.load(medium, descriptor, map);
  }
  for (const [index, map] of maps.entries()) {
    if (map.kind === 'virtual')
      volume.partitions[index] = await VirtualPartition.load(volume, baseIndexOf(maps, map));
    if (map.kind === 'metadata')
      volume.partitions[index] = await MetadataPartition.load(volume, baseIndexOf(maps, map), map);
  }
  return volume;
}
