// The driver's entry: from an image to a volume.

import { invalid, noneIfDamage } from '../base/errors.js';
import type { Fault } from '../fs/fault.js';
import type { Site } from '../fs/site.js';
import type { Volume } from '../fs/volume.js';
import { cutShortWarning, noSuchSession } from '../image/sessions.js';
import { findBoot } from './boot.js';
import { fsckAdvice, type FatSite } from './fat-site.js';
import { FatVolume } from './fat-volume.js';
import { estimateFreeClusters } from './free-clusters.js';
import { infoOf, type FatInfo } from './info.js';
import { inspectFatJournal } from './journal.js';
import { Medium } from './medium.js';
import { loadStructure } from './structure.js';
import { Tree } from './tree.js';

/** The volume is writable if the image is. */
export async function fatAt(site: Site): Promise<{ volume: Volume; info: FatInfo }> {
  const { image, session = 1 } = site;
  if (session > 1) throw noSuchSession(image, session, 1);
  const fatSite = await fatSiteOf(site);
  const { loadWritable } = image.writable ? await import('./write/load-writable.js') : {};
  const volume = await (loadWritable ?? openForReading)(fatSite);
  return { volume, info: infoOf(volume.tree.structure) };
}

export async function checkFatAt(site: Site): Promise<Fault[]> {
  const { checkFat } = await import('./check.js');
  return checkFat(await fatSiteOf(site));
}

async function fatSiteOf(site: Site): Promise<FatSite> {
  const boot = await findBoot(site.image);
  if (!boot) throw invalid(`${site.image.name} holds no FAT volume`);
  // As on Linux, a umask alone says what the modes are.
  return { ...site, ...boot, mode: site.umask === undefined ? 0o755 : 0o777 };
}

async function openForReading(site: FatSite): Promise<FatVolume> {
  const { image, geometry, isBackup, cache, warn } = site;
  const { name } = image;
  if (isBackup)
    warn({
      kind: 'copy used',
      problem: `the boot sector of ${name} is damaged`,
      advice: 'using its backup',
    });
  if (geometry.volumeBytes > image.size) warn(cutShortWarning(image, geometry.volumeBytes));
  const { session } = await inspectFatJournal(site);
  session.warnIfUnapplied(warn);

  const medium = new Medium(session.view(), cache);
  try {
    const structure = await loadStructure(medium, geometry, site.charset, warn);
    session.warnIfRecovering(warn);
    if (structure.isDirty && !isBackup && !session.isRecovering)
      warn({
        kind: 'unclean',
        problem: `${name} was not unmounted cleanly, and may be inconsistent`,
        advice: `before writing to it, ${fsckAdvice(site)}`,
      });
    const free = await estimateFreeClusters(structure).catch(noneIfDamage);
    return new FatVolume(new Tree(structure, site.mode), free ?? 0);
  } catch (error) {
    await medium.blocks.close();
    throw error;
  }
}
