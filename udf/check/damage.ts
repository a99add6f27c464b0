// Reads that answer with the damage they meet, so that a survey can report it and go on.

import { asError, codeOf, damaged, type DamageError } from '../../image/errors.js';
import { Content } from '../content.js';
import type { Address } from '../format/common.js';
import type { FileEntry } from '../format/file-entry.js';
import { readFileEntry, tryReadFileEntry } from '../icb.js';
import type { LogicalVolume } from '../logical-volume.js';

/**
 * A block past the image's end counts as damage. A read that really failed does so here too, but
 * `withSubject` throws for it before anything is reported or written.
 */
export function orDamage<T>(work: Promise<T>): Promise<T | DamageError> {
  return work.catch((error: unknown) => {
    if (codeOf(error) === 'EIO') return damaged(asError(error).message);
    throw error;
  });
}

/** `Content.of`, for which a list of extents past the image's end is damage too. */
export async function contentOf(volume: LogicalVolume, entry: FileEntry): Promise<Content> {
  const content = await orDamage(Content.of(volume, entry));
  return content instanceof Content
    ? content
    : Object.assign(new Content(volume, entry), { damage: content });
}

/** The entry that `pointer` leads to. It makes no promise for a sound one that is in the cache. */
export function entryOrDamage(
  volume: LogicalVolume,
  pointer: Address,
): FileEntry | Promise<FileEntry | DamageError> {
  const address = { partition: pointer.partition, block: pointer.block };
  return tryReadFileEntry(volume, address) ?? orDamage(readFileEntry(volume, address));
}
