// A disc's boot images, with their true sizes. The catalogue only says how much to load, in a field
// too narrow for most EFI images.

import { invalid, noneIfUnusable } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { findBoot } from '../fat/boot.js';
import type { Volume, VolumeNode } from '../fs/volume.js';
import { ForwardingImage } from '../image/forwarding-image.js';
import { readPartitionTable } from '../image/partition-table.js';
import type { Image } from '../image/image.js';
import { sliceOf } from '../image/joined-image.js';
import { readBootEntries, sizeInBootInfo, type BootEntry } from '../iso9660/el-torito.js';
import type { Container } from './container.js';

/** Boot files lie near the root, so the search for them ends after this many names. */
const MAX_NAMES = 4000;

export interface BootImage extends BootEntry {
  /** From 1. */
  number: number;
}

export async function bootImagesOf(
  { stored, disc }: Container,
  cache: CacheManager,
  warn: Warn,
): Promise<BootImage[]> {
  const image = disc?.image ?? stored;
  let entries: BootEntry[] = [];
  for (const start of new Set([disc?.dataStarts.at(-1) ?? 0, 0]))
    if (entries.length === 0) entries = await readBootEntries(image, start, warn);
  const unsized = entries.filter(({ emulation }) => emulation !== 'floppy');
  const files = await fileSizesAt(image, cache, new Set(unsized.map(({ offset }) => offset)));
  for (const entry of unsized)
    entry.size =
      files.get(entry.offset) ?? Math.max(entry.size, await sizeByContents(image, entry));
  return entries.map((entry, index) => ({ number: index + 1, ...entry }));
}

export function bootNumbered({ name }: Image, images: BootImage[], number: number): BootImage {
  const found = images.find((image) => image.number === number);
  if (found) return found;
  const held = images.map((image) => image.number).join(', ') || 'none';
  throw invalid(`${name} has no boot image ${number}: it has ${held}`);
}

/** An image that no directory lists may be a partition of the disc, or say how long it is. */
async function sizeByContents(image: Image, entry: BootEntry): Promise<number> {
  const partitionsOf = async (disk: Image): Promise<{ offset: number; size: number }[]> =>
    (await readPartitionTable(disk, () => undefined))?.partitions ?? [];
  const contents = sliceOf(image, entry.offset);
  if (entry.emulation === 'disk')
    return Math.max(0, ...(await partitionsOf(contents)).map(({ offset, size }) => offset + size));
  const partition = (await partitionsOf(image)).find(({ offset }) => offset === entry.offset);
  const boot = await findBoot(contents).catch(noneIfUnusable);
  // What looks like a backup may be the start of the next file.
  const volumeBytes = boot && !boot.isBackup ? boot.geometry.volumeBytes : undefined;
  return partition?.size ?? volumeBytes ?? (await sizeInBootInfo(image, entry));
}

/** The sizes of the ISO 9660 files that start at these offsets. */
async function fileSizesAt(
  stored: Image,
  cache: CacheManager,
  offsets: Set<number>,
): Promise<Map<number, number>> {
  const sizes = new Map<number, number>();
  if (offsets.size === 0) return sizes;
  const image = new ForwardingImage(stored, false);
  const { openIso9660 } = await import('../iso9660/iso-driver.js');
  const options = { seeksAreSlow: true };
  const iso = await openIso9660(image, cache, options, () => undefined).catch(noneIfUnusable);
  if (!iso) return sizes;
  try {
    for await (const node of nearestNodes(iso.volume)) {
      if (node.type !== 'file' || node.attributes.size === 0) continue;
      const extent = await node.extentAt(0).catch(noneIfUnusable);
      if (extent?.source === image && offsets.has(extent.sourceOffset))
        sizes.set(extent.sourceOffset, node.attributes.size);
      if (sizes.size === offsets.size) break;
    }
  } finally {
    await iso.volume.close();
  }
  return sizes;
}

/** Breadth first, passing over what is damaged. */
async function* nearestNodes(volume: Volume): AsyncGenerator<VolumeNode> {
  const queue = [volume.rootId];
  for (const id of queue) {
    const node = await volume.load(id).catch(noneIfUnusable);
    if (node) yield node;
    if (node?.type !== 'directory') continue;
    for (const cursor = node.list(0); queue.length < MAX_NAMES;) {
      const entries = (await cursor.next().catch(noneIfUnusable)) ?? [];
      if (entries.length === 0) break;
      queue.push(...entries.map((entry) => entry.id));
    }
  }
}
