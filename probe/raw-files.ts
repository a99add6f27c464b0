// The files of a raw mount.

import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import type { CompactDisc } from '../image/cd/compact-disc.js';
import type { Partition, PartitionTable } from '../image/partition-table.js';
import type { Image } from '../image/image.js';
import { JoinedImage } from '../image/joined-image.js';
import { cutShortWarning } from '../image/sessions.js';
import { holdsDisc } from '../image/signatures.js';
import type { RawFile } from '../raw/raw-volume.js';
import { bootImagesOf, bootNumbered, type BootImage } from './boot-images.js';
import { isRare, type Container } from './container.js';
import { partitionNumbered } from './places.js';
import { rawNameOf, type RawPart } from './recipe.js';
import type { Search } from './search.js';

/** Files that overlap would each be cached apart, here and in the kernel, so a writer gets one. */
export async function rawFiles(
  container: Container,
  table: PartitionTable | undefined,
  { selection, cache, warn }: Search,
): Promise<RawFile[]> {
  const { stored, disc, compression } = container;
  const fileOf = (partition: Partition): RawFile =>
    partFile(stored, { partition: partition.number }, partition, warn);
  const sectors = disc?.image ?? stored;
  const bootFileOf = (boot: BootImage): RawFile =>
    partFile(sectors, { boot: boot.number }, boot, warn);
  if (selection.partition !== undefined)
    return [fileOf(partitionNumbered(stored, table, selection.partition))];
  const isShown = selection.boot !== undefined || !stored.writable;
  const boots = isShown ? await bootImagesOf(container, cache, warn) : [];
  if (selection.boot !== undefined)
    return [bootFileOf(bootNumbered(sectors, boots, selection.boot))];
  const whole = { name: 'image.raw', image: compression?.file ?? stored };
  const partitions = table?.partitions ?? [];
  if (!stored.writable) {
    const tracks = disc ? trackFiles(disc) : [];
    const parts = [...partitions.map(fileOf), ...tracks, ...boots.map(bootFileOf)];
    if (isRare(container)) return [whole, ...(await unpackedFiles(container)), ...parts];
    // What is not known for a disc is there already, as image.raw.
    const unpacked = selection.showsUnpacked ? await unpackedFiles(container) : [];
    return [whole, ...parts, ...unpacked.filter(({ name }) => name !== 'disc.img')];
  }
  if (partitions.length > 0)
    warn({
      kind: 'choice',
      problem: 'a writable mount shows only image.raw',
      advice: `add ${option('partition', 'N')} to write to a partition`,
    });
  return [whole];
}

/** Returns the disc in a form that any program reads. The first file has its bytes. */
export async function unpackedFiles({ stored, disc }: Container): Promise<RawFile[]> {
  if (!disc) return [{ name: (await holdsDisc(stored)) ? 'disc.iso' : 'disc.img', image: stored }];
  const { binAndCue } = await import('../image/cd/bin-cue.js');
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
function partFile(
  source: Image,
  part: RawPart,
  { offset, size }: Pick<Partition, 'offset' | 'size'>,
  warn: Warn,
): RawFile {
  if (offset + size > source.size) warn(cutShortWarning(source, offset + size));
  const length = Math.max(0, Math.min(size, source.size - offset));
  const piece = { start: 0, length, source, sourceOffset: offset };
  return { name: rawNameOf(part), image: new JoinedImage(source.name, [piece], size) };
}
