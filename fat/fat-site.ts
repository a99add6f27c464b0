// What the driver is told, and what it has found in the boot sector.

import type { JournalOptions } from '../fs/journal/session.js';
import type { Site } from '../fs/site.js';
import type { Boot } from './boot.js';

export interface FatSite extends Site, Boot, Pick<JournalOptions, 'regionBytes'> {
  /** Shown for all that is not read-only. */
  mode: number;
}

export function fsckAdvice(site: FatSite, repairs = true): string {
  const { type } = site.geometry;
  const repairing = type === 'fat' ? '-a' : '-y';
  return site.howToRun(`fsck.${type} ${repairs ? repairing : '-n'}`, repairs);
}
