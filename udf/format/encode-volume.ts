// Writing the descriptors outside the partitions that both a new and a mended volume need.

import { writeFields, type ValuesOf } from '../../base/layout.js';
import { putImplementationId, sealTag, type Dialect } from './encode.js';
import { TagId } from './tag.js';
import {
  ANCHOR,
  INTEGRITY,
  INTEGRITY_TABLES_OFFSET,
  INTEGRITY_USE,
  INTEGRITY_USE_SIZE,
  RECOGNITION,
  VOLUME_DESCRIPTOR_SIZE,
} from './volume-layouts.js';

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

interface IntegrityFields {
  time: number;
  isClosed: boolean;
  nextUniqueId: number;
  /** By partition map. */
  partitions: readonly { freeBlocks: number; blockCount: number }[];
  use: ValuesOf<typeof INTEGRITY_USE>;
}

/** The revisions that a volume of `revision` asks of its readers and writers (UDF 2.2.6.4). */
export function revisionsNeeded(
  revision: number,
): Omit<IntegrityFields['use'], 'files' | 'directories'> {
  return {
    minReadRevision: Math.min(revision, 0x250),
    minWriteRevision: revision,
    maxWriteRevision: revision,
  };
}

export function encodeIntegrity(
  dialect: Dialect,
  location: number,
  fields: IntegrityFields,
): Buffer {
  const { time, nextUniqueId, partitions } = fields;
  const partitionCount = partitions.length;
  const useOffset = INTEGRITY_TABLES_OFFSET + 8 * partitionCount;
  const bytes = Buffer.alloc(useOffset + INTEGRITY_USE_SIZE);
  writeFields(INTEGRITY, bytes, {
    time,
    isClosed: Number(fields.isClosed),
    nextUniqueId,
    partitionCount,
    useBytes: INTEGRITY_USE_SIZE,
  });
  partitions.forEach(({ freeBlocks, blockCount }, index) => {
    bytes.writeUInt32LE(freeBlocks, INTEGRITY_TABLES_OFFSET + 4 * index);
    bytes.writeUInt32LE(blockCount, INTEGRITY_TABLES_OFFSET + 4 * (partitionCount + index));
  });
  putImplementationId(bytes, useOffset);
  writeFields(INTEGRITY_USE, bytes, fields.use, useOffset);
  return sealTag(dialect, TagId.integrity, location, bytes);
}
