// Whether a volume may be changed at all, by a mount or by a repair.

import type { Structure } from '../discovery.js';
import { revisionName } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { TAG } from '../format/tag.js';
import { ACCESS_NAMES, LATEST_REVISION } from '../format/volume-layouts.js';
import { revisionOf } from '../info.js';
import { hasVat } from '../volume-descriptors.js';
import { spaceSetsOf } from './space-sets.js';

/** The hard and soft write-protect flags of a domain identifier (UDF 2.1.5.3). */
const WRITE_PROTECT_FLAGS = 3;

/**
 * Only a writable volume keeps account of its space and its links. A pressed one may share blocks
 * between files and leave the counts out, and it has no free space for a repair to use.
 */
export function isWritable(structure: Structure): boolean {
  const { descriptors } = structure;
  const keepsAccount = descriptors.maps.every((_, partition) =>
    spaceSetsOf(structure, partition).some(({ isFreed }) => !isFreed),
  );
  return keepsAccount && isRewritable(structure) && !hasVat(descriptors);
}

export function isRewritable(structure: Structure): boolean {
  return hasAccess(structure, 'rewritable', 'overwritable');
}

/** Why nothing may write to the volume, if so. Pressed discs set the flags as a matter of course. */
export function writeBanOn(structure: Structure): string | undefined {
  const { descriptors, fileSet, integrity } = structure;
  const { domain } = descriptors.logical;
  if (hasVat(descriptors) || !hasAccess(structure, 'read-only', 'rewritable', 'overwritable'))
    return 'it is a write-once disc';
  if (isWritable(structure) && (domain.flags | fileSet.domain.flags) & WRITE_PROTECT_FLAGS)
    return 'it is write-protected';
  const needed = Math.max(domain.revision, integrity?.use?.minWriteRevision ?? 0);
  return needed > LATEST_REVISION ? `it needs a writer for UDF ${revisionName(needed)}` : undefined;
}

/** What new descriptors on this volume must have in common with the old. */
export async function dialectOf(structure: Structure): Promise<Dialect> {
  const { medium, blockSize } = structure.volume;
  const tagSerial = TAG.serial.get(await medium.read(structure.descriptors.anchor.block));
  return { blockSize, revision: revisionOf(structure), tagSerial };
}

function hasAccess({ descriptors }: Structure, ...names: string[]): boolean {
  return [...descriptors.partitions.values()].every(({ access }) =>
    names.includes(ACCESS_NAMES[access]),
  );
}
