// The files of a raw mount.

import type { Warn } from '../../base/warnings.js';
import type { CompactDisc } from '../../image/container/cd/compact-disc.js';
import type { Partition, PartitionTable } from '../../image/container/partition-table.js';
import type { Image } from '../../image/image.js';
import { JoinedImage } from '../../image/joined-image.js';
import { cutShortWarning } from '../../image/sessions.js';
import { readSignatures } from '../../image/signatures.js';
import type { RawFile } from '../../raw/raw-volume.js';
import type { Container } from './container.js';
import { partitionNumbered } from './selection.js';

/** Few programs read these. */
const RARE_LISTS: Container['kind'][] = ['mds', 'ccd', 'toc', 'gdi'];

/** Files that overlap would each be cached apart, here and in the kernel, so a writer gets one. */
export async function rawFiles(
  container: Container,
  table: PartitionTable | undefined,
  chosen: number | undefined,
  warn: Warn,
): Promise<RawFile[]> {
  const { stored, disc, compression, kind } = container;
  const fileOf = (partition: Partition): RawFile => partitionFile(stored, partition, warn);
  if (chosen !== undefined) return [fileOf(partitionNumbered(stored, table, chosen))];
  const whole = { name: 'image.raw', image: compression?.file ?? stored };
  const partitions = table?.partitions ?? [];
  if (!stored.writable) {
    const unpacked = compression || RARE_LISTS.includes(kind) ? await unpackedFiles(container) : [];
    return [whole, ...unpacked, ...partitions.map(fileOf), ...(disc ? trackFiles(disc) : [])];
  }
  if (partitions.length > 0)
    warn({
      kind: 'choice',
      problem: 'a writable mount shows only image.raw',
      advice: 'add --partition N to write to a partition',
    });
  return [whole];
}

/** Returns the disc in a form that any program reads. The first file has its bytes. */
export async function unpackedFiles({ stored, disc }: Container): Promise<RawFile[]> {
  if (!disc) {
    const { udf, isoBytes } = await readSignatures(stored);
    return [{ name: udf || isoBytes !== undefined ? 'disc.iso' : 'disc.img', image: stored }];
  }
  const { binAndCue } = await import('../../image/container/cd/bin-cue.js');
  const { bin, cue } = binAndCue(disc, 'disc.bin');
  return [
    { name: 'disc.bin', image: bin },
    { name: 'disc.cue', image: cue },
  ];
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
