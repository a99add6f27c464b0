// The logical volume integrity descriptor: whether the volume was closed, and its counts.

import { randomInt } from 'node:crypto';
import { noneIfDamage } from '../../base/errors.js';
import {
  nested,
  readFields,
  u16,
  u32,
  u64,
  writeFields,
  type ValuesOf,
} from '../../base/layout.js';
import { JournalVersion } from '../../fs/journal/format.js';
import type { JournalKind } from '../../fs/journal/inspect.js';
import { VOLUME_EXTENT, type VolumeExtent } from '../format/common.js';
import { ENTITY_ID_SIZE, putImplementationId, sealTag, type Dialect } from '../format/encode.js';
import { tagFault, TagId } from '../format/tag.js';
import { timestamp } from '../format/timestamp.js';
import { MAX_SEQUENCE_DESCRIPTORS } from '../limits.js';
import type { Medium } from '../medium.js';

/** 3/10.10. A free count and then a size for each partition follow, and then INTEGRITY_USE. */
const INTEGRITY = {
  time: timestamp(16),
  isClosed: u32(28),
  next: nested(32, VOLUME_EXTENT),
  nextUniqueId: u64(40),
  partitionCount: u32(72),
  useBytes: u32(76),
};
const INTEGRITY_TABLES_OFFSET = 80;
/** UDF 2.2.6.4 */
const INTEGRITY_USE = {
  files: u32(32),
  directories: u32(36),
  minReadRevision: u16(40),
  minWriteRevision: u16(42),
  maxWriteRevision: u16(44),
};
const INTEGRITY_USE_SIZE = 46;

export interface Integrity extends ValuesOf<typeof INTEGRITY> {
  /** Where it is, and its bytes. */
  block: number;
  bytes: Buffer;
  /** By partition map; UNSET where not known. */
  freeBlocks: number[];
  blockCounts: number[];
  use: ValuesOf<typeof INTEGRITY_USE> | undefined;
}

/** What each record of the journal holds, for the descriptor to say once the volume is closed. */
const LOGGED_COUNTS = { files: u32(0), directories: u32(4), nextUniqueId: u64(8) };
export type UdfCounts = ValuesOf<typeof LOGGED_COUNTS>;

interface VolumeCounts extends UdfCounts {
  /** By partition map. */
  partitions: readonly { freeBlocks: number; blockCount: number }[];
}

function integrityUseOffset(bytes: Buffer): number {
  return INTEGRITY_TABLES_OFFSET + 8 * INTEGRITY.partitionCount.get(bytes);
}

function parseIntegrity(bytes: Buffer, block: number): Integrity | undefined {
  if (tagFault(bytes, [TagId.integrity], block)) return undefined;
  const fields = readFields(INTEGRITY, bytes);
  const useOffset = integrityUseOffset(bytes);
  if (useOffset > bytes.length) return undefined;
  const hasUse =
    fields.useBytes >= INTEGRITY_USE_SIZE && useOffset + INTEGRITY_USE_SIZE <= bytes.length;
  const { partitionCount } = fields;
  const table = (number: number): number[] =>
    Array.from({ length: partitionCount }, (_, index) =>
      bytes.readUInt32LE(INTEGRITY_TABLES_OFFSET + 4 * (number * partitionCount + index)),
    );
  return {
    ...fields,
    block,
    bytes,
    freeBlocks: table(0),
    blockCounts: table(1),
    use: hasUse ? readFields(INTEGRITY_USE, bytes, useOffset) : undefined,
  };
}

/** The integrity descriptor is the state block that a journal is bound to. */
export const UDF_JOURNAL: JournalKind<UdfCounts> = {
  version: JournalVersion.plain,
  isClosed: (bytes, block) => Boolean(parseIntegrity(bytes, block)?.isClosed),
  counts: nested(0, LOGGED_COUNTS),
};

/** The last sound descriptor of the sequence, if any. Reading needs none. */
export async function readIntegrity(
  medium: Medium,
  extent: VolumeExtent,
): Promise<Integrity | undefined> {
  let last: Integrity | undefined;
  let { block } = extent;
  let end = block + medium.blocksFor(extent.length);
  for (let count = 0; block < end && count < MAX_SEQUENCE_DESCRIPTORS; count++) {
    const bytes = await medium.readDescriptor(block).catch(noneIfDamage);
    const integrity = bytes && parseIntegrity(bytes, block);
    if (!integrity) break;
    last = integrity;
    const { next } = integrity;
    if (next.length > 0) [block, end] = [next.block, next.block + medium.blocksFor(next.length)];
    else block += medium.blocksFor(integrity.bytes.length);
  }
  return last;
}

/** Returns a copy that says whether the volume is closed, and who said so when (UDF 2.2.6). */
export function withState(dialect: Dialect, old: Integrity, isClosed: boolean): Buffer {
  // A journal is bound to these bytes, so no two openings should have the same time.
  const time = Date.now() * 1000 + randomInt(1000);
  return seal(dialect, Buffer.from(old.bytes), old.block, isClosed, time);
}

/**
 * Returns a closed descriptor with these counts. Of the one that it replaces, it keeps the revisions
 * and, if that has a place for every count, whatever else its writer recorded.
 */
export function closedIntegrity(
  dialect: Dialect,
  location: number,
  { partitions, files, directories, nextUniqueId }: VolumeCounts,
  old: Integrity | undefined,
  // Rounded up, so that a file changed this millisecond is not newer than its volume.
  time = (Date.now() + 1) * 1000,
): Buffer {
  const { revision } = dialect;
  const isKept = old?.use !== undefined && old.partitionCount >= partitions.length;
  const partitionCount = isKept ? old.partitionCount : partitions.length;
  const useOffset = INTEGRITY_TABLES_OFFSET + 8 * partitionCount;
  const bytes = isKept ? Buffer.from(old.bytes) : Buffer.alloc(useOffset + INTEGRITY_USE_SIZE);
  const useBytes = isKept ? old.useBytes : INTEGRITY_USE_SIZE;
  writeFields(INTEGRITY, bytes, { nextUniqueId, partitionCount, useBytes });
  partitions.forEach(({ freeBlocks, blockCount }, index) => {
    bytes.writeUInt32LE(freeBlocks, INTEGRITY_TABLES_OFFSET + 4 * index);
    bytes.writeUInt32LE(blockCount, INTEGRITY_TABLES_OFFSET + 4 * (partitionCount + index));
  });
  const use = {
    files,
    directories,
    minReadRevision: old?.use?.minReadRevision ?? Math.min(revision, 0x250),
    minWriteRevision: old?.use?.minWriteRevision ?? revision,
    maxWriteRevision: Math.max(old?.use?.maxWriteRevision ?? 0, revision),
  };
  writeFields(INTEGRITY_USE, bytes, use, useOffset);
  return seal(dialect, bytes, location, true, time);
}

function seal(
  dialect: Dialect,
  bytes: Buffer,
  location: number,
  isClosed: boolean,
  time: number,
): Buffer {
  writeFields(INTEGRITY, bytes, { isClosed: Number(isClosed), time });
  const useOffset = integrityUseOffset(bytes);
  const descriptor = bytes.subarray(0, useOffset + INTEGRITY.useBytes.get(bytes));
  if (useOffset + ENTITY_ID_SIZE <= descriptor.length) putImplementationId(bytes, useOffset);
  sealTag(dialect, TagId.integrity, location, descriptor);
  return bytes;
}
