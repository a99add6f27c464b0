// The driver's entry: from an image to a volume.

import { noneIfDamage } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import { cutShortWarning } from '../image/sessions.js';
import type { Boot } from './boot.js';
import { FatVolume } from './fat-volume.js';
import { estimateFreeClusters } from './free-clusters.js';
import { infoOf, type FatInfo } from './info.js';
import { inspectFatJournal } from './journal.js';
import { Medium } from './medium.js';
import { fsckAdvice, type FatOptions } from './options.js';
import { loadStructure } from './structure.js';
import { Tree } from './tree.js';

/** `boot` is what `findBoot` gave. The volume is writable if the image is. */
export async function openFat(
  image: Image,
  boot: Boot,
  cache: CacheManager,
  options: FatOptions,
  warn: Warn,
): Promise<{ volume: Volume; info: FatInfo }> {
  const { openWritable } = image.writable ? await import('./write/open-writable.js') : {};
  const volume = await (openWritable ?? openForReading)(image, boot, cache, options, warn);
  return { volume, info: infoOf(volume.tree.structure) };
}

async function openForReading(
  image: Image,
  { geometry, isBackup }: Boot,
  cache: CacheManager,
  options: FatOptions,
  warn: Warn,
): Promise<FatVolume> {
  const { name } = image;
  if (isBackup)
    warn({
      kind: 'copy used',
      problem: `the boot sector of ${name} is damaged`,
      advice: 'using its backup',
    });
  if (geometry.volumeBytes > image.size) warn(cutShortWarning(image, geometry.volumeBytes));
  const { store, inspection, view } = await inspectFatJournal(
    image,
    cache,
    geometry,
    options,
    warn,
  );
  if (store && 'reason' in inspection)
    warn({ kind: 'unclean', problem: `${store.name} is not applied: ${inspection.reason}` });

  const medium = new Medium(view, cache);
  try {
    const structure = await loadStructure(medium, geometry, options.charset, warn);
    const problem = `${name} was not unmounted cleanly`;
    if (inspection.state === 'usable')
      warn({ kind: 'unclean', problem, advice: 'showing it as its journal will recover it' });
    else if (structure.isDirty && !isBackup)
      warn({
        kind: 'unclean',
        problem: `${problem}, and may be inconsistent`,
        advice: `before writing to it, ${fsckAdvice(geometry, options)}`,
      });
    const free = await estimateFreeClusters(structure).catch(noneIfDamage);
    return new FatVolume(new Tree(structure, options.mode), free ?? 0);
  } catch (error) {
    await medium.blocks.close();
    throw error;
  }
}
