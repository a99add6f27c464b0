// Reads that answer with the damage they meet, so that a survey can report it and go on.

import { DamageError } from '../../base/errors.js';
import type { Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import { readFileEntry, tryReadFileEntry } from '../icb.js';
import type { LogicalVolume } from '../logical-volume.js';

export function orDamage<T>(work: Promise<T>): Promise<T | DamageError> {
  return work.catch((error: unknown) => {
    if (error instanceof DamageError) return error;
    throw error;
  });
}

/** The entry that `pointer` leads to. It makes no promise for a sound one that is in the cache. */
export function entryOrDamage(
  volume: LogicalVolume,
  pointer: Address,
): FileEntry | Promise<FileEntry | DamageError> {
  const address = { partition: pointer.partition, block: pointer.block };
  return tryReadFileEntry(volume, address) ?? orDamage(readFileEntry(volume, address));
}
