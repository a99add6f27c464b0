// The volume descriptor sequence (ECMA-167 3/8.4): what the volume is, and where its partitions are.

import { damaged, decisiveFailure, isUnusable, reasonOf } from '../base/errors.js';
import { readFields, type ValuesOf } from '../base/layout.js';
import type { Anchor } from './anchors.js';
import type { VolumeExtent } from './format/common.js';
import { checkedLength, isTag, TAG, TagId } from './format/tag.js';
import {
  LOGICAL_VOLUME,
  PARTITION,
  PARTITION_MAPS_OFFSET,
  PRIMARY_VOLUME,
  SEQUENCE_NUMBER,
  VOLUME_POINTER,
} from './format/volume-layouts.js';
import { MAX_PARTITION_MAPS, MAX_SEQUENCE_DESCRIPTORS } from './limits.js';
import type { Medium } from './medium.js';
import { parsePartitionMaps, type PartitionMap } from './partitions/maps.js';

export type PartitionDescriptor = ValuesOf<typeof PARTITION>;

export interface VolumeDescriptors {
  anchor: Anchor;
  primary: ValuesOf<typeof PRIMARY_VOLUME> | undefined;
  logical: ValuesOf<typeof LOGICAL_VOLUME>;
  maps: (PartitionMap & { descriptor: PartitionDescriptor })[];
  /** By partition number, which is not an index into the maps. */
  partitions: Map<number, PartitionDescriptor>;
  /** What is wrong with the main sequence, if the reserve or only its sound part was used. */
  mainFault?: string;
}

const SEQUENCE_TAGS = [
  TagId.primaryVolume,
  TagId.anchor,
  TagId.volumePointer,
  TagId.implementationUse,
  TagId.partition,
  TagId.logicalVolume,
  TagId.unallocatedSpace,
  TagId.terminator,
];
/** No kind of map is longer than 64 bytes. */
const MAX_MAP_BYTES = MAX_PARTITION_MAPS * 64;

/** Such a volume is write-once, and its partition claims the whole disc whatever is recorded. */
export function hasVat({ maps }: VolumeDescriptors): boolean {
  return maps.some(({ kind }) => kind === 'virtual');
}

/** The block of the medium where the first partition starts. */
export function partitionsStart({ partitions }: VolumeDescriptors): number {
  return Math.min(...Array.from(partitions.values(), ({ start }) => start));
}

/** The block after the last partition. */
export function partitionsEnd({ partitions }: VolumeDescriptors): number {
  return Math.max(
    ...Array.from(partitions.values(), ({ start, blockCount }) => start + blockCount),
  );
}

export async function readVolumeDescriptors(
  medium: Medium,
  anchor: Anchor,
): Promise<VolumeDescriptors> {
  const failures: unknown[] = [];
  // Failing both, junk in a descriptor that nothing needs should not keep the files from us.
  for (const isStrict of [true, false]) {
    for (const extent of [anchor.main, anchor.reserve]) {
      try {
        const descriptors = await readSequence(medium, anchor, extent, isStrict);
        if (failures.length > 0) descriptors.mainFault = reasonOf(failures[0]);
        return descriptors;
      } catch (error) {
        failures.push(error);
      }
    }
    // A sequence that could not be read may be whole.
    if (!failures.every(isUnusable)) break;
  }
  throw decisiveFailure(failures);
}

/** Throws unless the sequence describes a whole volume; if strict, also for any bad descriptor. */
export async function readSequence(
  medium: Medium,
  anchor: Anchor,
  extent: VolumeExtent,
  isStrict: boolean,
): Promise<VolumeDescriptors> {
  const prevailing = new Map<string, Buffer>();
  for await (const bytes of descriptorsOf(medium, extent, isStrict)) {
    const id = TAG.id.get(bytes);
    const key = id === TagId.partition ? `${id}:${PARTITION.number.get(bytes)}` : `${id}`;
    const rival = prevailing.get(key);
    if (!rival || SEQUENCE_NUMBER.get(bytes) >= SEQUENCE_NUMBER.get(rival))
      prevailing.set(key, bytes);
  }

  const logicalBytes = prevailing.get(`${TagId.logicalVolume}`);
  if (!logicalBytes) throw damaged('there is no logical volume descriptor');
  const logical = readFields(LOGICAL_VOLUME, logicalBytes);
  if (logical.blockSize !== medium.blockSize) {
    throw damaged(
      `the volume says its blocks are ${logical.blockSize} bytes, but they lie ${medium.blockSize} apart`,
    );
  }
  const partitions = new Map<number, PartitionDescriptor>();
  for (const bytes of prevailing.values()) {
    if (TAG.id.get(bytes) === TagId.partition)
      partitions.set(PARTITION.number.get(bytes), readFields(PARTITION, bytes));
  }
  const mapBytes = logicalBytes.subarray(PARTITION_MAPS_OFFSET);
  const maps = parsePartitionMaps(mapBytes, logical.mapCount).map((map) => {
    const descriptor = partitions.get(map.number);
    if (!descriptor) throw damaged(`partition ${map.number} has no descriptor`);
    return { ...map, descriptor };
  });
  const primaryBytes = prevailing.get(`${TagId.primaryVolume}`);
  const primary = primaryBytes && readFields(PRIMARY_VOLUME, primaryBytes);
  return { anchor, primary, logical, maps, partitions };
}

/** The sequence ends at a terminator, a blank block, or the end of its last extent. */
async function* descriptorsOf(
  medium: Medium,
  extent: VolumeExtent,
  isStrict: boolean,
): AsyncGenerator<Buffer> {
  let { block } = extent;
  let end = block + medium.blocksFor(extent.length);
  for (let count = 0; block < end; count++) {
    if (count === MAX_SEQUENCE_DESCRIPTORS) throw damaged('the volume descriptors never end');
    let bytes = await medium.readDescriptor(block);
    if (!isTag(bytes) && TAG.id.get(bytes) === 0) return;
    const fault = medium.faultIn(bytes, SEQUENCE_TAGS, block);
    if (fault) {
      if (isStrict) throw damaged(`the volume descriptor in block ${block} is damaged: ${fault}`);
      block++;
      continue;
    }
    const id = TAG.id.get(bytes);
    if (id === TagId.terminator) return;
    if (id === TagId.volumePointer) {
      const next = VOLUME_POINTER.next.get(bytes);
      [block, end] = [next.block, next.block + medium.blocksFor(next.length)];
      continue;
    }
    let blocks = medium.blocksFor(checkedLength(bytes));
    if (id === TagId.logicalVolume) {
      blocks = medium.blocksFor(
        PARTITION_MAPS_OFFSET + Math.min(LOGICAL_VOLUME.mapBytes.get(bytes), MAX_MAP_BYTES),
      );
      if (blocks * medium.blockSize > bytes.length) bytes = await medium.read(block, blocks);
    }
    yield bytes;
    block += blocks;
  }
}
