// Writing the descriptors outside the partitions that both a new and a repaired volume need.

import { writeFields, type ValuesOf } from '../../base/layout.js';
import { sealTag, type Dialect } from './encode.js';
import { TagId } from './tag.js';
import { ANCHOR, RECOGNITION, VOLUME_DESCRIPTOR_SIZE } from './volume-layouts.js';

/** UDF follows the third edition of ECMA-167 from 2.00 on. */
export function standardOf({ revision }: Dialect): string {
  return revision < 0x200 ? 'NSR02' : 'NSR03';
}

/** Each descriptor starts a block of its own. */
export function encodeRecognition(dialect: Dialect): Buffer[] {
  return ['BEA01', standardOf(dialect), 'TEA01'].map((identifier) => {
    const bytes = Buffer.alloc(2048);
    writeFields(RECOGNITION, bytes, { identifier, version: 1 });
    return bytes;
  });
}

export function encodeAnchor(
  dialect: Dialect,
  location: number,
  sequences: ValuesOf<typeof ANCHOR>,
): Buffer {
  const bytes = Buffer.alloc(VOLUME_DESCRIPTOR_SIZE);
  writeFields(ANCHOR, bytes, { main: sequences.main, reserve: sequences.reserve });
  return sealTag(dialect, TagId.anchor, location, bytes);
}

export function encodeTerminator(dialect: Dialect, location: number): Buffer {
  return sealTag(dialect, TagId.terminator, location, Buffer.alloc(VOLUME_DESCRIPTOR_SIZE));
}
