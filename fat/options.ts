// What the driver is told, beside its image.

import type { JournalOptions } from '../fs/journal/session.js';
import type { Site } from '../fs/site.js';
import type { Geometry } from './format/geometry.js';

export interface FatOptions extends JournalOptions, Pick<Site, 'howToRun'> {
  /** Of short names and FAT's label. Code page 437 by default. */
  charset?: string;
  /** Shown for all that is not read-only. 0o755 by default. */
  mode?: number;
}

export function fsckAdvice({ type }: Geometry, options: FatOptions, repairs = true): string {
  const repairing = type === 'fat' ? '-a' : '-y';
  return options.howToRun(`fsck.${type} ${repairs ? repairing : '-n'}`, repairs);
}
