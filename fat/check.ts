// All that `check` does on FAT: it sees to our journal, and names the program that checks the rest.

import { CacheManager } from '../ccm/cache-manager.js';
import type { Fault } from '../fs/fault.js';
import { fsckAdvice, type FatSite } from './fat-site.js';
import { inspectFatJournal } from './journal.js';
import { Medium } from './medium.js';
import { loadStructure } from './structure.js';
import { loadWritable } from './write/load-writable.js';

const CACHE_BYTES = 16 * 1024 * 1024;

/** It repairs if the image is writable. */
export async function checkFat(given: FatSite): Promise<Fault[]> {
  const site = { ...given, cache: new CacheManager({ size: CACHE_BYTES }) };
  const { image, cache, warn } = site;
  try {
    const inspected = await inspectFatJournal(site);
    const { session, recovered } = inspected;
    if (recovered) await (await loadWritable(site, inspected)).close();
    const asked = { repair: image.writable, isNamed: !site.seeksJournal };
    const faults = session.isRecovering
      ? [session.pendingFault(image.writable)]
      : await session.check(asked, () => faultsInMarks(site));
    warn({
      kind: 'choice',
      problem: "discfs checks only a FAT volume's journal and its dirty flag",
      advice: `for the rest, ${fsckAdvice(site, image.writable)}`,
    });
    return faults;
  } finally {
    await cache.close();
  }
}

async function faultsInMarks({ image, cache, geometry, isBackup }: FatSite): Promise<Fault[]> {
  if (isBackup) return [{ kind: 'volume', message: 'the boot sector is damaged', repaired: false }];
  const medium = new Medium(image, cache);
  const faults: Fault[] = [];
  try {
    const { isDirty } = await loadStructure(medium, geometry, undefined, ({ problem }) =>
      faults.push({ kind: 'volume', message: problem, repaired: false }),
    );
    if (isDirty)
      faults.push({ kind: 'integrity', message: 'the volume is marked as dirty', repaired: false });
    return faults;
  } finally {
    await medium.blocks.close();
  }
}
