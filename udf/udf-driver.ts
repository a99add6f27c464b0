// The driver's entry: from an image to a volume.

import { DamageError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { withJournalApplied } from '../fs/journal/recovery.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import { otherOccupant } from '../image/occupant.js';
import { findVolume, type SearchOptions } from './discovery.js';
import { infoOf, type UdfInfo } from './info.js';
import { isClosedIntegrity } from './structures/integrity.js';
import { UdfVolume } from './udf-volume.js';

interface UdfOptions extends SearchOptions {
  /** Where the journal is, or would be. Undefined where the image cannot have one. */
  journal: JournalStore | undefined;
  /** If it is not there, look beside it. */
  seeksJournal?: boolean;
  /** The command that would repair this volume, for advice. */
  repairCommand?: string;
  /** This applies only to an image that is not writable. */
  ignoreCase?: boolean;
}

interface Opened {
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
): Promise<Opened | undefined> {
  const usual = options.journal;
  const seek = async (): Promise<JournalStore | undefined> =>
    usual && options.seeksJournal
      ? (await import('../fs/journal/strays.js')).findJournal(image, usual, warn)
      : usual;
  if (image.writable) {
    const { openWritable } = await import('./write/open-writable.js');
    const volume = await openWritable(image, cache, { ...options, store: await seek() }, warn);
    return volume && { volume, info: infoOf(volume.structure) };
  }

  // Listing the folder costs too much for every image, so it waits for a sign of a crash.
  let first: Opened | undefined;
  try {
    first = await openForReading(image, cache, options, warn);
    if (!first?.isLeftOpen) return first;
  } catch (error) {
    const found = error instanceof DamageError ? await seek() : usual;
    if (found === usual) throw error;
    return openForReading(image, cache, { ...options, journal: found }, warn);
  }
  const found = await seek();
  if (found === usual) {
    warn({
      kind: 'unclean',
      problem: `${image.name} was not unmounted cleanly, and may show an older or inconsistent state`,
      advice: `if discfs wrote it, name its journal with ${option('journal', 'PATH')}`,
    });
    return first;
  }
  await first.volume.close();
  return openForReading(image, cache, { ...options, journal: found }, warn);
}

async function openForReading(
  image: Image,
  cache: CacheManager,
  options: UdfOptions,
  warn: Warn,
): Promise<Opened | undefined> {
  const recovered = await withJournalApplied(image, options.journal, isClosedIntegrity);
  const { inspection } = recovered;
  const noteUnapplied = (): void => {
    if (options.journal && 'reason' in inspection)
      warn({
        kind: 'unclean',
        problem: `${options.journal.name} is not applied: ${inspection.reason}`,
      });
  };
  const search = findVolume(recovered.image, cache, warn, { ...options, skipsLongCrcs: true });
  const structure = await search.catch((error: unknown) => {
    noteUnapplied();
    throw error;
  });
  // Where there is no UDF, the journal may be another driver's.
  if (!structure) return undefined;
  noteUnapplied();
  const info = infoOf(structure);
  // A pressed disc may be marked open, and may share its blocks with any other file system.
  const isRewritable = info.access.endsWith('writable');
  const occupant = isRewritable && !options.readsRemnants && (await otherOccupant(image));
  if (occupant)
    warn({
      kind: 'damage',
      problem: `${image.name} also holds ${occupant.what}, which may have overwritten parts of the UDF volume`,
    });
  const isRecovered = inspection.state === 'usable';
  if (isRecovered)
    warn({
      kind: 'unclean',
      problem: `${image.name} was not unmounted cleanly`,
      advice: 'showing it as its journal will recover it',
    });
  const isLeftOpen = isRewritable && info.integrity === 'open' && !isRecovered;
  return { volume: new UdfVolume(structure, options.ignoreCase), info, isLeftOpen };
}
