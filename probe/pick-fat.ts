// Looking for FAT and exFAT. That comes after UDF and ISO 9660, wherever on the disk those are.

import { isUnusable } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { findBoot, type Boot } from '../fat/boot.js';
import type { FatOptions } from '../fat/options.js';
import { foreignVolumeIn } from '../image/guess-format.js';
import { isUrl } from '../image/remote/address.js';
import { noSuchSession } from '../image/sessions.js';
import { publicName } from './location.js';
import type { Container } from './container.js';
import type { DriverContext, Picked } from './pick-driver.js';
import type { Place } from './places.js';
import { rawRecipe } from './recipe.js';
import type { Selection } from './selection.js';

export interface FatPlace extends Place {
  found: Boot;
}

/** Returns the places that hold it. A damaged one is passed over if another is sound. */
export async function fatPlacesAmong(
  places: Place[],
  type: Selection['type'],
  warn: Warn,
): Promise<FatPlace[]> {
  const parts = places.filter(({ partition }) => partition !== undefined);
  const held: FatPlace[] = [];
  let fault: Error | undefined;
  let hasOthers = false;
  for (const place of [...parts, ...places.filter((one) => !parts.includes(one))]) {
    // Partitioning leaves the parameters of a volume that took the whole disk in the first sector.
    // A writer must not trust them even where it cannot tell what the partitions hold.
    const isStale = hasOthers || (parts.length > 0 && place.image.writable);
    if (place.partition === undefined && isStale) break;
    const found = await findBoot(place.image).catch((error: unknown) => {
      if (!isUnusable(error)) throw error;
      fault ??= error;
      return undefined;
    });
    if (found && found.geometry.type === (type ?? found.geometry.type))
      held.push({ ...place, found });
    hasOthers ||= found !== undefined || (await foreignVolumeIn(place.image)) !== undefined;
  }
  if (fault && (held.length === 0 || held[0].image.writable)) throw fault;
  if (fault) warn({ kind: 'damage', problem: fault.message });
  return held;
}

export function fatOptionsOf(
  { kind, compression, disc }: Container,
  place: Place,
  context: Pick<DriverContext, 'location' | 'selection' | 'journalAt' | 'seeksJournal'>,
): FatOptions {
  const { location, selection, seeksJournal } = context;
  const howToRun = (command: string, writes: boolean): string => {
    if (compression ?? disc ?? isUrl(location))
      return `run ${command} on a plain copy of the volume`;
    const isWholeFile = kind === 'plain' && place.offset === 0 && !selection.offset;
    if (isWholeFile) return `run: ${command} ${publicName(location)}`;
    return `run: ${rawRecipe(location, { ...place, skipped: selection.offset }, writes, command)}`;
  };
  return {
    journal: disc ? undefined : context.journalAt(place.offset),
    seeksJournal,
    charset: selection.charset,
    // As on Linux, a umask alone says what the modes are.
    mode: selection.umask === undefined ? undefined : 0o777,
    howToRun,
  };
}

export async function fatAt(
  container: Container,
  place: FatPlace,
  context: DriverContext,
): Promise<Picked> {
  const { cache, selection, warn } = context;
  const { session = 1 } = selection;
  if (session > 1) throw noSuchSession(place.image, session, 1);
  const { openFat } = await import('../fat/fat-driver.js');
  const options = fatOptionsOf(container, place, context);
  const fat = await openFat(place.image, place.found, cache, options, warn);
  return { ...fat, listSessions: () => Promise.resolve([]) };
}
