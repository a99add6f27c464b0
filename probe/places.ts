// Where in an image a volume may start, in the order to try.

import { invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { CompactDisc } from '../image/cd/compact-disc.js';
import { DATA_BYTES } from '../image/cd/track.js';
import {
  readPartitionTable,
  type Partition,
  type PartitionTable,
} from '../image/partition-table.js';
import type { Image } from '../image/image.js';
import { sliceOf } from '../image/joined-image.js';
import type { StoredOtherwise } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import type { Container } from './container.js';
import type { Selection } from './options.js';

/** Somewhere a volume may start. */
export interface Place {
  image: Image;
  offset: number;
  partition?: number;
  boot?: number;
  disc?: CompactDisc;
}

export async function placesIn(
  { stored, disc }: Container,
  table: PartitionTable | undefined,
  { partition: chosen }: Pick<Selection, 'partition'>,
): Promise<Place[]> {
  const partitions =
    chosen === undefined
      ? (table?.partitions.filter(({ offset }) => offset > 0 && offset < stored.size) ?? [])
      : [partitionNumbered(stored, table, chosen)];
  const parts = partitions.map((partition) => ({
    image: imageOfPartition(stored, partition),
    offset: partition.offset,
    partition: partition.number,
  }));
  if (chosen !== undefined) return parts;
  if (disc) {
    // A later track may hold a volume of its own, addressed from the track's start.
    const starts = disc.dataStarts.filter((start) => start > 0);
    const tracks = starts.map((start) => ({
      image: sliceOf(disc.image, start * DATA_BYTES),
      offset: 0,
    }));
    return [{ image: disc.image, offset: 0, disc }, ...tracks];
  }
  const whole = { image: stored, offset: 0 };
  if (parts.length === 0 || table?.partitions.some(({ offset }) => offset === 0))
    return [whole, ...parts];
  // Partitioning leaves the old volume's descriptors in the gap before the first partition.
  const { udf, isoBytes = udf ? Infinity : 0 } = await readSignatures(stored);
  for (const { image, offset } of parts)
    if (offset < isoBytes && (await readSignatures(image)).udf) return [...parts, whole];
  return [whole, ...parts];
}

/** The volume of a boot image that stands for a hard disk is in its one partition. */
export async function placeOfBoot(
  container: Container,
  number: number,
  cache: CacheManager,
  warn: Warn,
): Promise<Place> {
  const { bootImagesOf, bootNumbered } = await import('./boot-images.js');
  const whole = container.disc?.image ?? container.stored;
  const boot = bootNumbered(whole, await bootImagesOf(container, cache, warn), number);
  const name = `boot image ${number} of ${whole.name}`;
  const image = sliceOf(whole, boot.offset, boot.size, name);
  const table = boot.emulation === 'disk' ? await readPartitionTable(image, warn) : undefined;
  const { offset, size } = table?.partitions[0] ?? { offset: 0, size: image.size };
  return { image: sliceOf(image, offset, size), offset: boot.offset + offset, boot: number };
}

export function partitionNumbered(
  image: Image,
  table: PartitionTable | undefined,
  number: number,
): Partition {
  const found = table?.partitions.find((partition) => partition.number === number);
  if (found && found.offset < image.size) return found;
  const numbers = table?.partitions.map((partition) => partition.number).join(', ');
  const reason = found
    ? `it starts at byte ${found.offset}, and the image is cut short at ${image.size}`
    : numbers
      ? `it has ${numbers}`
      : 'it has no partitions';
  throw invalid(`${image.name} has no partition ${number}: ${reason}`);
}

export function imageOfPartition(image: Image, { number, offset, size }: Partition): Image {
  const slice = sliceOf(image, offset, size, `partition ${number} of ${image.name}`);
  const stored: StoredOtherwise = {
    asStored: (end) => (slice.size < size ? [image, offset + end] : undefined),
  };
  return Object.assign(slice, stored);
}
