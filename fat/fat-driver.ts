// The driver's entry: from an image to a volume.

import { invalid, noneIfDamage } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { Fault } from '../fs/fault.js';
import type { Site } from '../fs/site.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import { cutShortWarning, noSuchSession } from '../image/sessions.js';
import { findBoot, type Boot } from './boot.js';
import { FatVolume } from './fat-volume.js';
import { estimateFreeClusters } from './free-clusters.js';
import { infoOf, type FatInfo } from './info.js';
import { inspectFatJournal } from './journal.js';
import { Medium } from './medium.js';
import { fsckAdvice, type FatOptions } from './options.js';
import { loadStructure } from './structure.js';
import { Tree } from './tree.js';

export async function fatAt(site: Site): Promise<{ volume: Volume; info: FatInfo }> {
  const { image, cache, session = 1, umask, warn } = site;
  if (session > 1) throw noSuchSession(image, session, 1);
  // As on Linux, a umask alone says what the modes are.
  const mode = umask === undefined ? undefined : 0o777;
  return openFat(image, await bootOf(image), cache, { ...site, mode }, warn);
}

export async function checkFatAt(site: Site): Promise<Fault[]> {
  const { checkFat } = await import('./check.js');
  return checkFat(site.image, await bootOf(site.image), site, site.warn);
}

async function bootOf(image: Image): Promise<Boot> {
  const boot = await findBoot(image);
  if (boot) return boot;
  throw invalid(`${image.name} holds no FAT volume`);
}

/** `boot` is what `findBoot` gave. The volume is writable if the image is. */
export async function openFat(
  image: Image,
  boot: Boot,
  cache: CacheManager,
  options: FatOptions,
  warn: Warn,
): Promise<{ volume: Volume; info: FatInfo }> {
  const { loadWritable } = image.writable ? await import('./write/load-writable.js') : {};
  const volume = await (loadWritable ?? openForReading)(image, boot, cache, options, warn);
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
  const { session } = await inspectFatJournal(image, cache, geometry, options, warn);
  session.warnIfUnapplied(warn);

  const medium = new Medium(session.view(), cache);
  try {
    const structure = await loadStructure(medium, geometry, options.charset, warn);
    session.warnIfRecovering(warn);
    if (structure.isDirty && !isBackup && !session.isRecovering)
      warn({
        kind: 'unclean',
        problem: `${name} was not unmounted cleanly, and may be inconsistent`,
        advice: `before writing to it, ${fsckAdvice(geometry, options)}`,
      });
    const free = await estimateFreeClusters(structure).catch(noneIfDamage);
    return new FatVolume(new Tree(structure, options.mode), free ?? 0);
  } catch (error) {
    await medium.blocks.close();
    throw error;
  }
}
