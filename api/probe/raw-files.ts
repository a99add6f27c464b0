// The files of a raw mount.

import type { Warn } from '../../base/warnings.js';
import type { CompactDisc } from '../../image/container/cd/compact-disc.js';
import type { Partition, PartitionTable } from '../../image/container/partition-table.js';
import type { Image } from '../../image/image.js';
import { JoinedImage } from '../../image/joined-image.js';
import { cutShortWarning } from '../../image/sessions.js';
import type { RawFile } from '../../raw/raw-volume.js';
import type { Container } from './container.js';
import { partitionNumbered } from './selection.js';

/** Files that overlap would each be cached apart, here and in the kernel, so a writer gets one. */
export function rawFiles(
  { stored, disc }: Container,
  table: PartitionTable | undefined,
  chosen: number | undefined,
  warn: Warn,
): RawFile[] {
  const fileOf = (partition: Partition): RawFile => partitionFile(stored, partition, warn);
  if (chosen !== undefined) return [fileOf(partitionNumbered(stored, table, chosen))];
  const whole = { name: 'image.raw', image: stored };
  const partitions = table?.partitions ?? [];
  if (!stored.writable)
    return [whole, ...partitions.map(fileOf), ...(disc ? trackFiles(disc) : [])];
  if (partitions.length > 0)
    warn({
      kind: 'choice',
      problem: 'a writable mount shows only image.raw',
      advice: 'add --partition N to write to a partition',
    });
  return [whole];
}

export function trackFiles(disc: CompactDisc): RawFile[] {
  return disc.tracks.map((track) => disc.fileOf(track));
}

/** It keeps its true size, so that what the image has lost is an error and not an early end. */
function partitionFile(source: Image, { number, offset, size }: Partition, warn: Warn): RawFile {
  if (offset + size > source.size) warn(cutShortWarning(source, offset + size));
  const length = Math.max(0, Math.min(size, source.size - offset));
  const piece = { start: 0, length, source, sourceOffset: offset };
  return { name: `partition${number}.raw`, image: new JoinedImage(source.name, [piece], size) };
}
