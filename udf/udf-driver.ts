// The driver's entry: from an image to a volume.

import { DamageError, orDamage } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { JournalSession, seekJournal, type JournalOptions } from '../fs/journal/session.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import { otherOccupant } from '../image/occupant.js';
import { findVolume, type SearchOptions } from './discovery.js';
import { infoOf, type UdfInfo } from './info.js';
import { UDF_JOURNAL } from './structures/integrity.js';
import { UdfVolume } from './udf-volume.js';

export interface UdfOptions extends SearchOptions, JournalOptions {
  /** The command that would repair this volume, for advice. */
  repairCommand?: string;
  /** This applies only to an image that is not writable. */
  ignoreCase?: boolean;
}

interface OpenedUdf {
  volume: Volume;
  info: UdfInfo;
  /** A writer did not finish, and no journal makes up for it. */
  isLeftOpen?: boolean;
}

/** Undefined if the image holds no UDF. The volume is writable if the image is. */
export async function openUdf(
  image: Image,
  cache: CacheManager,
  options: UdfOptions,
  warn: Warn,
): Promise<OpenedUdf | undefined> {
  if (image.writable) {
    const { loadWritable } = await import('./write/load-writable.js');
    const volume = await loadWritable(image, cache, options, warn);
    return volume && { volume, info: infoOf(volume.structure) };
  }

  // Only a sign of a crash starts the search for another journal.
  const first = await orDamage(openForReading(image, cache, options, warn));
  const isDamaged = first instanceof DamageError;
  if (!isDamaged && !first?.isLeftOpen) return first;
  const journal = await seekJournal(image, options, warn);
  if (journal !== options.journal) {
    if (!isDamaged) await first.volume.close();
    return openForReading(image, cache, { ...options, journal }, warn);
  }
  if (isDamaged) throw first;
  warn({
    kind: 'unclean',
    problem: `${image.name} was not unmounted cleanly, and may show an older or inconsistent state`,
    advice: `if discfs wrote it, name its journal with ${option('journal', 'PATH')}`,
  });
  return first;
}

async function openForReading(
  image: Image,
  cache: CacheManager,
  options: UdfOptions,
  warn: Warn,
): Promise<OpenedUdf | undefined> {
  const session = await JournalSession.inspect(image, UDF_JOURNAL, options.journal);
  const search = findVolume(session.view(), cache, warn, { ...options, skipsLongCrcs: true });
  const structure = await search.catch((error: unknown) => {
    session.warnIfUnapplied(warn);
    throw error;
  });
  // Where there is no UDF, the journal may be another driver's.
  if (!structure) return undefined;
  session.warnIfUnapplied(warn);
  const info = infoOf(structure);
  // A pressed disc may be marked open, and may share its blocks with any other file system.
  const isRewritable = info.access.endsWith('writable');
  const occupant = isRewritable && !options.readsRemnants && (await otherOccupant(image));
  if (occupant)
    warn({
      kind: 'damage',
      problem: `${image.name} also holds ${occupant.what}, which may have overwritten parts of the UDF volume`,
    });
  session.warnIfRecovering(warn);
  const isLeftOpen = isRewritable && info.integrity === 'open' && !session.isRecovering;
  return { volume: new UdfVolume(structure, options.ignoreCase), info, isLeftOpen };
}
