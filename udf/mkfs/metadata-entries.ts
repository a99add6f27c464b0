// The entries of a new volume's metadata files.

import { EXTENT_LENGTH_LIMIT } from '../format/allocation-descriptors.js';
import { UNSET } from '../format/common.js';
import { newEntry, sealEntry, setEntryAreas } from '../format/encode-entry.js';
import { contiguousDescriptors, encodeDescriptors } from '../format/encode-extents.js';
import { AdType } from '../format/file-layouts.js';
import { UNIT_BLOCKS } from './geometry.js';
import type { Plan } from './plan.js';

/** The metadata file, its mirror or its bitmap. No directory names them (UDF 2.2.13). */
export function metadataEntry(
  { settings, time }: Plan,
  fileType: number,
  location: number,
  start: number,
  size: number,
): Buffer {
  const { blockSize } = settings;
  const block = newEntry(settings, {
    fileType,
    uid: UNSET,
    gid: UNSET,
    size,
    recordedBlocks: Math.ceil(size / blockSize),
    accessTime: time,
    modifyTime: time,
    changeTime: time,
  });
  const wholeUnits = EXTENT_LENGTH_LIMIT - UNIT_BLOCKS * blockSize;
  const descriptors = contiguousDescriptors(
    settings,
    { partition: 0, block: start },
    size,
    wholeUnits,
  );
  setEntryAreas(block, Buffer.alloc(0), AdType.short, encodeDescriptors(descriptors, AdType.short));
  return sealEntry(settings, location, block);
}
