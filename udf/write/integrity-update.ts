// The integrity descriptor is open for as long as the volume is mounted for writing.

import { randomInt } from 'node:crypto';
import { writeFields } from '../../base/layout.js';
import type { Counts } from '../../fs/journal/format.js';
import { putImplementationId, reseal } from '../format/encode.js';
import { TAG, TAG_SIZE } from '../format/tag.js';
import { INTEGRITY, INTEGRITY_TABLES_OFFSET, INTEGRITY_USE } from '../format/volume-layouts.js';
import { integrityUseOffset, type Integrity } from '../integrity.js';
import type { WriteContext } from './transaction.js';

function restamped(
  { bytes: old, useBytes }: Integrity,
  isClosed: number,
  change?: (bytes: Buffer) => void,
): Buffer {
  const bytes = Buffer.from(old);
  // The journal is bound to these bytes, so no two openings should have the same time.
  writeFields(INTEGRITY, bytes, { isClosed, time: Date.now() * 1000 + randomInt(1000) });
  putImplementationId(bytes, integrityUseOffset(bytes));
  change?.(bytes);
  TAG.crcLength.set(bytes, Math.min(bytes.length, integrityUseOffset(bytes) + useBytes) - TAG_SIZE);
  return reseal(bytes);
}

export function openedIntegrity(integrity: Integrity): Buffer {
  return restamped(integrity, 0);
}

/** After a checkpoint, when no block waits to be free. */
export function closedIntegrity(
  integrity: Integrity,
  counts: Counts,
  { logical, data, metadata, dialect }: WriteContext,
): Buffer {
  return restamped(integrity, 1, (bytes) => {
    const { files, directories, nextUniqueId } = counts;
    const maxWriteRevision = Math.max(integrity.use?.maxWriteRevision ?? 0, dialect.revision);
    INTEGRITY.nextUniqueId.set(bytes, nextUniqueId);
    writeFields(
      INTEGRITY_USE,
      bytes,
      { files, directories, maxWriteRevision },
      integrityUseOffset(bytes),
    );
    for (const { partition, free } of [data, metadata].filter(
      (space) => space.partition < integrity.partitionCount,
    )) {
      bytes.writeUInt32LE(free.count, INTEGRITY_TABLES_OFFSET + 4 * partition);
      bytes.writeUInt32LE(
        logical.partition(partition).blockCount,
        INTEGRITY_TABLES_OFFSET + 4 * (integrity.partitionCount + partition),
      );
    }
  });
}
