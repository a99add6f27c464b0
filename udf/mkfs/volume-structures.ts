// The descriptors outside the partition of a new volume (ECMA-167 parts 2 and 3).

import { writeFields } from '../../base/layout.js';
import { roundUp } from '../../base/rounding.js';
import { Identifier, UNSET } from '../format/common.js';
import { putImplementationId, putUdfId, sealTag } from '../format/encode.js';
import { encodeAnchor, encodeTerminator, standardOf } from '../format/encode-volume.js';
import { FIRST_UNIQUE_ID } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import {
  ACCESS_NAMES,
  CHARACTER_SET,
  DUPLICATE_METADATA,
  ENTITY_OFFSETS,
  LOGICAL_VOLUME,
  LOGICAL_VOLUME_REST,
  MAP_HEADER,
  METADATA_MAP,
  PARTITION,
  PARTITION_MAPS_OFFSET,
  PARTITION_REST,
  PHYSICAL_MAP,
  PRIMARY_VOLUME,
  SEQUENCE_NUMBER,
  UDF_MAP,
  UNALLOCATED_SPACE_SIZE,
  VOLUME_DESCRIPTOR_SIZE,
  VOLUME_INFORMATION,
} from '../format/volume-layouts.js';
import { closedIntegrity } from '../structures/integrity.js';
import { bitmapBytes } from '../structures/space-bitmap.js';
import { freeRangesOf, PARTITION_START, SEQUENCE_BLOCKS, UNIT_BLOCKS } from './geometry.js';
import { FILE_SET_BLOCKS } from './placement.js';
import type { Plan } from './plan.js';

export function anchor({ settings, geometry }: Plan, location: number): Buffer {
  const length = SEQUENCE_BLOCKS * settings.blockSize;
  return encodeAnchor(settings, location, {
    main: { block: geometry.mainSequence, length },
    reserve: { block: geometry.reserveSequence, length },
  });
}

/** A descriptor for each block from `start` on. */
export function volumeSequence(plan: Plan, start: number): Buffer[] {
  const descriptors: [number, Buffer][] = [
    [TagId.primaryVolume, primaryVolume(plan)],
    [TagId.implementationUse, volumeInformation(plan)],
    [TagId.partition, partition(plan)],
    [TagId.logicalVolume, logicalVolume(plan)],
    [TagId.unallocatedSpace, Buffer.alloc(UNALLOCATED_SPACE_SIZE)],
  ];
  return [
    ...descriptors.map(([id, bytes], index) => {
      SEQUENCE_NUMBER.set(bytes, index + 1);
      return sealTag(plan.settings, id, start + index, bytes);
    }),
    encodeTerminator(plan.settings, start + descriptors.length),
  ];
}

/** A file with several names counts once for each (UDF 2.2.6.4). */
export function integritySequence({ settings, geometry, placement, time }: Plan): Buffer[] {
  const sizes = [geometry.partitionBlocks, geometry.metadata?.blockCount ?? 0];
  let [files, directories] = [0, 0];
  for (const { source } of placement.files) {
    if (source.children) directories++;
    else files += source.links;
  }
  const partitions = freeRangesOf(geometry, placement, settings.blockSize).map((ranges, index) => ({
    freeBlocks: ranges.reduce((sum, [start, end]) => sum + end - start, 0),
    blockCount: sizes[index],
  }));
  const nextUniqueId = FIRST_UNIQUE_ID + files + directories - 1;
  const counts = { files, directories, nextUniqueId, partitions };
  const integrity = closedIntegrity(settings, geometry.integrity, counts, undefined, time);
  return [integrity, encodeTerminator(settings, geometry.integrity + 1)];
}

function primaryVolume({ settings: { label }, time, uuid }: Plan): Buffer {
  const bytes = Buffer.alloc(VOLUME_DESCRIPTOR_SIZE);
  writeFields(PRIMARY_VOLUME, bytes, {
    label,
    volumeSet: uuid,
    recordingTime: time,
    volumeNumber: 1,
    volumeCount: 1,
    interchangeLevel: 2,
    maxInterchangeLevel: 3,
    characterSets: 1,
    maxCharacterSets: 1,
    characterSet: CHARACTER_SET,
    explanatoryCharacterSet: CHARACTER_SET,
    flags: 1,
  });
  putImplementationId(bytes, ENTITY_OFFSETS.primaryImplementation);
  return bytes;
}

function volumeInformation({ settings }: Plan): Buffer {
  const bytes = Buffer.alloc(VOLUME_DESCRIPTOR_SIZE);
  putUdfId(settings, '*UDF LV Info', bytes, ENTITY_OFFSETS.informationKind);
  writeFields(VOLUME_INFORMATION, bytes, { characterSet: CHARACTER_SET, label: settings.label });
  putImplementationId(bytes, ENTITY_OFFSETS.informationImplementation);
  return bytes;
}

function partition(plan: Plan): Buffer {
  const { isWritable, partitionBlocks } = plan.geometry;
  const bytes = Buffer.alloc(VOLUME_DESCRIPTOR_SIZE);
  PARTITION_REST.isAllocated.set(bytes, 1);
  writeFields(PARTITION, bytes, {
    contents: `+${standardOf(plan.settings)}`,
    spaceBitmap: {
      block: 0,
      length: isWritable ? roundUp(bitmapBytes(partitionBlocks), plan.settings.blockSize) : 0,
    },
    access: ACCESS_NAMES.indexOf(isWritable ? 'overwritable' : 'read-only'),
    start: PARTITION_START,
    blockCount: partitionBlocks,
  });
  putImplementationId(bytes, ENTITY_OFFSETS.partitionImplementation);
  return bytes;
}

function logicalVolume(plan: Plan): Buffer {
  const { label, blockSize, revision } = plan.settings;
  const { entryStart, integrity, integrityBlocks } = plan.geometry;
  const maps = partitionMaps(plan);
  const bytes = Buffer.concat([Buffer.alloc(PARTITION_MAPS_OFFSET), ...maps]);
  LOGICAL_VOLUME_REST.characterSet.set(bytes, CHARACTER_SET);
  writeFields(LOGICAL_VOLUME, bytes, {
    label,
    blockSize,
    domain: { identifier: Identifier.domain, revision, flags: 0 },
    fileSet: { ...entryStart, length: FILE_SET_BLOCKS * blockSize, flags: 0, uniqueId: 0 },
    mapBytes: bytes.length - PARTITION_MAPS_OFFSET,
    mapCount: maps.length,
    integrity: { block: integrity, length: integrityBlocks * blockSize },
  });
  putImplementationId(bytes, ENTITY_OFFSETS.logicalImplementation);
  return bytes;
}

function partitionMaps({ settings, geometry: { metadata } }: Plan): Buffer[] {
  const physical = Buffer.alloc(6);
  writeFields(MAP_HEADER, physical, { type: 1, length: physical.length });
  PHYSICAL_MAP.volume.set(physical, 1);
  if (!metadata) return [physical];
  const map = Buffer.alloc(64);
  writeFields(MAP_HEADER, map, { type: 2, length: map.length });
  putUdfId(settings, Identifier.metadata, map, ENTITY_OFFSETS.mapKind);
  UDF_MAP.volume.set(map, 1);
  writeFields(METADATA_MAP, map, {
    fileBlock: metadata.fileEntry,
    mirrorBlock: metadata.mirrorEntry,
    bitmapBlock: metadata.bitmapEntry ?? UNSET,
    allocationUnit: UNIT_BLOCKS,
    alignmentUnit: UNIT_BLOCKS,
    flags: DUPLICATE_METADATA,
  });
  return [physical, map];
}
