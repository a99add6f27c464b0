// Which volumes may be written, and what to tell the user of the others.

import { DiscfsError } from '../../base/errors.js';
import type { Occupant } from '../../image/occupant.js';
import type { Structure } from '../discovery.js';
import { EXTENT_LENGTH_LIMIT } from '../format/allocation-descriptors.js';
import { revisionName, UNSET } from '../format/common.js';
import { ACCESS_NAMES, LATEST_REVISION } from '../format/volume-layouts.js';
import { readFileEntry } from '../icb.js';
import { MetadataPartition } from '../partitions/metadata.js';

const WRITE_PROTECT_FLAGS = 3;
const COPY =
  'mount it read-only, and make a writable copy with: discfs mkfs NEW --size SIZE --from DIR';

function repairCommand(name: string): string {
  return `discfs check --repair ${name.replace(/^partition (\d+) of /, '--partition $1 ')}`;
}

export function refuseDamaged(name: string, reason: string): DiscfsError {
  return new DiscfsError(
    'EROFS',
    `cannot write ${name}: ${reason}; mount it read-only, or run: ${repairCommand(name)}`,
  );
}

/** For a volume that a writer left open, and whose journal we do not have. */
export function refuseUnrecovered(name: string, reason: string): DiscfsError {
  return new DiscfsError(
    'EROFS',
    `cannot write ${name}: ${reason}; if discfs wrote it, name its journal with --journal PATH; failing that, give up for good what only the journal holds, fsynced files too, with: ${repairCommand(name)}`,
  );
}

/** Nothing may write where another file system's signature is, since that may be the live one. */
export function refuseOccupied(name: string, { what }: Occupant): DiscfsError {
  return new DiscfsError(
    'EROFS',
    `cannot write UDF in ${name}: it holds ${what}; if that is the stale one, erase its signature with wipefs`,
  );
}

/** Throws the reason, and the way out. `warnings` are those from finding the volume. */
export async function checkWritable(
  name: string,
  structure: Structure,
  warnings: readonly string[],
  isRecovered: boolean,
): Promise<void> {
  const unfit = await unfitness(structure);
  if (unfit) throw new DiscfsError('EROFS', `cannot write ${name}: ${unfit}; ${COPY}`);
  const { integrity, volume } = structure;
  // What could not be read is not damage, and no repair may be advised for it.
  if (volume.medium.readFailure) throw volume.medium.readFailure;
  if (integrity && !integrity.isClosed && !isRecovered)
    throw refuseUnrecovered(name, 'it was not unmounted cleanly, and its journal was not found');
  if (warnings.length > 0) throw refuseDamaged(name, warnings[0].split(';')[0]);
  if (!integrity?.use || integrity.bytes.length > volume.blockSize)
    throw refuseDamaged(name, 'its integrity descriptor is missing or damaged');
  for (const partition of volume.partitions) {
    if (!(partition instanceof MetadataPartition)) continue;
    const isWhole =
      partition.copies === 2 &&
      partition.files.every((file) => !file.damage && file.runs.end === partition.blockCount);
    if (!isWhole) throw refuseDamaged(name, 'its metadata file and the mirror disagree');
  }
}

async function unfitness({
  descriptors,
  fileSet,
  integrity,
  volume,
}: Structure): Promise<string | undefined> {
  const { maps, partitions, logical } = descriptors;
  const partition = partitions.get(maps[0].number);
  const access = ACCESS_NAMES.at(partition?.access ?? Infinity);
  if (
    maps.some((map) => map.kind === 'virtual') ||
    access === 'write-once' ||
    access === 'pseudo-overwritable'
  )
    return 'it is a write-once disc';
  if (!partition || (access !== 'rewritable' && access !== 'overwritable'))
    return 'it is mastered read-only, like a pressed disc';
  if ((logical.domain.flags | fileSet.domain.flags) & WRITE_PROTECT_FLAGS)
    return 'its write-protect flag is set';
  const needed = integrity?.use?.minWriteRevision ?? 0;
  if (needed > LATEST_REVISION) return `it needs a writer for UDF ${revisionName(needed)}`;

  const metadata = maps.filter((map) => map.kind === 'metadata');
  if (maps.length - metadata.length !== 1 || metadata.length > 1)
    return 'it has more than one partition';
  const hasSpaceSet = [partition.spaceBitmap, partition.spaceTable].some(
    ({ length }) => length % EXTENT_LENGTH_LIMIT > 0,
  );
  if (!hasSpaceSet || metadata.at(0)?.bitmapBlock === UNSET)
    return 'it keeps no record of its free space';
  return (await readFileEntry(volume, fileSet.root)).strategy === 4
    ? undefined
    : 'its files are recorded as for a write-once disc';
}
