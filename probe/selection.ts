// Which part of an image is meant, and how to read it.

import { invalid } from '../base/errors.js';
import { decoderFor } from '../image/charset.js';
import type { Partition, PartitionTable } from '../image/partition-table.js';
import type { Image } from '../image/image.js';
import { sliceOf } from '../image/joined-image.js';
import type { StoredOtherwise } from '../image/sessions.js';

const VOLUME_TYPES = ['udf', 'iso9660', 'fat', 'exfat'] as const;

export interface Selection {
  /** Show the image, its partitions and its tracks as plain files, whatever they hold. */
  raw?: boolean;
  /** Read this file system and no other. By default UDF, or else ISO 9660, or else FAT or exFAT. */
  type?: (typeof VOLUME_TYPES)[number];
  /** From 1, as Linux numbers them. By default the first that holds a volume. */
  partition?: number;
  /** Read this El Torito boot image, from 1, and not the disc around it. */
  boot?: number;
  /** From 1. By default the last. */
  session?: number;
  /** Bytes to skip at the start of the image. */
  offset?: number;
  /**
   * The encoding of plain ISO 9660 and Rock Ridge names, by default UTF-8 or else Latin-1, and of
   * FAT's short names, by default code page 437.
   */
  charset?: string;
  /** Find a name in any case, unless one matches exactly. It cannot be used to write. */
  ignoreCase?: boolean;
  /** Whether a raw sector must match its checksum and address. By default it must. */
  verify?: boolean;
}

export function isFatType(type: Selection['type']): boolean {
  return type === 'fat' || type === 'exfat';
}

export function checkSelection(selection: Selection & { writable?: boolean }): void {
  const { raw, type, partition, boot, session, offset, charset, ignoreCase, writable } = selection;
  const isFrom = (least: number, value = least): boolean =>
    Number.isSafeInteger(value) && value >= least;
  if (type !== undefined && !VOLUME_TYPES.includes(type))
    throw invalid('the type is udf, iso9660, fat or exfat');
  if (!isFrom(1, partition)) throw invalid('partitions are numbered from 1');
  if (!isFrom(1, boot)) throw invalid('boot images are numbered from 1');
  if (boot !== undefined && (partition ?? session) !== undefined)
    throw invalid('--boot chooses the volume; leave out --partition and --session');
  if (!isFrom(1, session)) throw invalid('sessions are numbered from 1');
  if (!isFrom(0, offset)) throw invalid('the offset is a whole number of bytes');
  if (charset !== undefined) decoderFor(charset);
  if (ignoreCase && writable)
    throw invalid({
      problem: '--ignore-case is only for reading',
      advice: 'leave it out, or --rw',
    });
  if (raw && (type ?? session) !== undefined)
    throw invalid('--raw reads no file system; leave out --type and --session');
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
