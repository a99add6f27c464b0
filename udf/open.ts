// The driver's entry: from an image to a volume.

import type { CacheManager } from '../ccm/cache-manager.js';
import type { Volume } from '../fs/volume.js';
import type { Warn } from '../image/errors.js';
import type { Image } from '../image/image.js';
import { findVolume, type SearchOptions } from './discovery.js';
import { infoOf, type UdfInfo } from './info.js';
import { storeOf, withJournalApplied } from './journal/recovery.js';
import type { JournalStore } from './journal/store.js';
import { UdfVolume } from './udf-volume.js';

interface UdfOptions extends SearchOptions {
  /** Where the journal is, or would be. Undefined where the image cannot have one. */
  journal: string | JournalStore | undefined;
}

/** Undefined if the image holds no UDF. The volume is writable if the image is. */
export async function openUdf(
  image: Image,
  cache: CacheManager,
  options: UdfOptions,
  warn: Warn,
): Promise<{ volume: Volume; info: UdfInfo } | undefined> {
  if (image.writable) {
    const { openWritable } = await import('./write/open-writable.js');
    const store = options.journal === undefined ? undefined : storeOf(options.journal, image);
    const volume = await openWritable(image, cache, { ...options, store }, warn);
    return volume && { volume, info: infoOf(volume.structure) };
  }
  const recovered = await withJournalApplied(image, options.journal, warn);
  const structure = await findVolume(recovered.image, cache, warn, options);
  if (!structure) return undefined;
  if (recovered.state === 'usable')
    warn(`${image.name} was not unmounted cleanly; showing it as its journal will recover it`);
  return { volume: new UdfVolume(structure), info: infoOf(structure) };
}
