// Which volumes may be written, and what to tell the user of the others.

import { DiscfsError } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Warning } from '../../base/warnings.js';
import { COPY_ADVICE } from '../../fs/maker.js';
import type { Occupant } from '../../image/occupant.js';
import type { Structure } from '../discovery.js';
import { UNSET } from '../format/common.js';
import { PLAIN_STRATEGY } from '../format/file-layouts.js';
import { MetadataPartition } from '../partitions/metadata.js';
import { readFileEntry } from '../structures/icb.js';
import type { Integrity, UdfCounts } from '../structures/integrity.js';
import { isRewritable, isWritable, writeBanOn } from '../structures/writability.js';

/** How to speak of a volume. */
interface VolumeName {
  name: string;
  repairCommand: string;
}

function refuse(name: string, reason: string, advice: string): DiscfsError {
  return new DiscfsError('EROFS', { problem: `cannot write ${name}: ${reason}`, advice });
}

export function refuseDamaged({ name, repairCommand }: VolumeName, reason: string): DiscfsError {
  return refuse(name, reason, `mount it read-only, or run: ${repairCommand}`);
}

/** Refuses a volume that a writer left open, and whose journal we do not have. */
export function refuseUnrecovered(
  { name, repairCommand }: VolumeName,
  reason: string,
): DiscfsError {
  const advice = `if discfs wrote it, name its journal with ${option('journal', 'PATH')}; failing that, give up for good what only the journal holds, fsynced files too, with: ${repairCommand}`;
  return refuse(name, reason, advice);
}

/** Nothing may write where another file system's signature is, since that may be the live one. */
export function refuseOccupied(name: string, { what }: Occupant): DiscfsError {
  const advice = 'if that is the stale one, erase its signature with wipefs';
  return refuse(`UDF in ${name}`, `it holds ${what}`, advice);
}

/**
 * Returns what a writer starts from, or throws the reason and the way out. `warnings` are those from
 * finding the volume.
 */
export async function checkWritable(
  named: VolumeName,
  structure: Structure,
  warnings: readonly Warning[],
  isRecovered: boolean,
): Promise<{ integrity: Integrity; counts: UdfCounts }> {
  const ban = writeBanOn(structure) ?? (await whyUnsupported(structure));
  if (ban) throw refuse(named.name, ban, `mount it read-only, or ${COPY_ADVICE}`);
  const { integrity, volume } = structure;
  // What could not be read is not damage, and no repair may be advised for it.
  if (volume.medium.readFailure) throw volume.medium.readFailure;
  if (integrity && !integrity.isClosed && !isRecovered)
    throw refuseUnrecovered(named, 'it was not unmounted cleanly, and its journal was not found');
  if (warnings.length > 0) throw refuseDamaged(named, warnings[0].problem);
  if (!integrity?.use || integrity.bytes.length > volume.blockSize)
    throw refuseDamaged(named, 'its integrity descriptor is missing or damaged');
  for (const partition of volume.partitions) {
    if (!(partition instanceof MetadataPartition)) continue;
    const isWhole =
      partition.copies === 2 &&
      partition.files.every((file) => !file.damage && file.runs.end === partition.blockCount);
    if (!isWhole) throw refuseDamaged(named, 'its metadata file and the mirror disagree');
  }
  const { files, directories } = integrity.use;
  return { integrity, counts: { files, directories, nextUniqueId: integrity.nextUniqueId } };
}

/** Returns why this writer cannot change a volume that another could. */
async function whyUnsupported(structure: Structure): Promise<string | undefined> {
  const { descriptors, fileSet, volume } = structure;
  if (!isRewritable(structure)) return 'it is mastered read-only, like a pressed disc';
  const metadata = descriptors.maps.filter((map) => map.kind === 'metadata');
  if (descriptors.maps.length - metadata.length !== 1 || metadata.length > 1)
    return 'it has more than one partition';
  if (!isWritable(structure) || metadata.at(0)?.bitmapBlock === UNSET)
    return 'it keeps no record of its free space';
  if (metadata.at(0)?.mirrorBlock === UNSET) return 'its metadata has no mirror';
  return (await readFileEntry(volume, fileSet.root)).strategy === PLAIN_STRATEGY
    ? undefined
    : 'its files are recorded as for a write-once disc';
}
