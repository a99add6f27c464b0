// Formatting a drive, or copying an image onto it, overwrites only its start. What a UDF volume had
// further on survives, and could pass for a volume whose start is damaged.

import { readPartitionTable } from './partition-table.js';
import { foreignVolumeIn } from './guess-format.js';
import type { Image } from './image.js';
import { sliceOf } from './joined-image.js';
import { holdsDisc, readSignatures } from './signatures.js';

export interface Occupant {
  what: string;
  /** An ISO 9660 volume is written whole, so nothing older can survive in this many bytes. */
  isoBytes?: number;
}

/** What the image's start says that it holds in place of UDF, if anything. */
export async function otherOccupant(image: Image): Promise<Occupant | undefined> {
  const { udf, isoBytes } = await readSignatures(image);
  if (isoBytes !== undefined)
    return udf ? undefined : { what: 'an ISO 9660 file system', isoBytes };
  const volume = await foreignVolumeIn(image);
  if (volume) return { what: volume };

  const partitions = (await readPartitionTable(image, () => undefined))?.partitions ?? [];
  // A drive's UDF volume has a partition from sector 0 that stands for it.
  if (partitions.some(({ offset }) => offset === 0)) return undefined;
  for (const { number, offset, size } of partitions) {
    const part = sliceOf(image, offset, size);
    if ((await holdsDisc(part)) || (await foreignVolumeIn(part)))
      return { what: `a volume in partition ${number}` };
  }
  return undefined;
}
