// Checks a volume as its journal will recover it. A repair recovers first, and then removes a
// journal that can never be applied.

import { codeOf, DamageError } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import { CacheManager } from '../../ccm/cache-manager.js';
import type { Fault } from '../../fs/fault.js';
import { JournalSession, seekJournal } from '../../fs/journal/session.js';
import type { JournalStore } from '../../fs/journal/store.js';
import type { Image } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { openUdf } from '../udf-driver.js';
import { UDF_JOURNAL } from '../structures/integrity.js';
import { refuseOccupied } from '../write/refusals.js';
import { checkVolume, type VolumeCheckOptions } from './check.js';
import { CACHE_BYTES } from './checked-volume.js';

interface JournaledCheckOptions extends VolumeCheckOptions {
  journal: JournalStore | undefined;
  /** The journal's name was given by hand, and so may be that of any file. */
  isNamed: boolean;
}

export async function checkJournaled(
  image: Image,
  options: JournaledCheckOptions,
): Promise<Fault[]> {
  const { repair, isNamed, warn = () => undefined } = options;
  const occupant = repair && (await otherOccupant(image));
  if (occupant) {
    if ((await checkJournaled(image, { ...options, repair: false })).length === 0) return [];
    throw refuseOccupied(image.name, occupant);
  }
  const journal = await seekJournal(image, { ...options, seeksJournal: !isNamed }, warn);
  const session = await JournalSession.inspect(image, UDF_JOURNAL, journal);
  if (!journal || !session.isRecovering)
    return session.check(options, () => checkVolume(image, options));

  if (!repair) {
    // Recovery closes the volume.
    const faults = await checkVolume(session.view(), options);
    return [session.pendingFault(false), ...faults.filter(({ kind }) => kind !== 'integrity')];
  }
  await recover(image, journal, warn).catch((error: unknown) => replayAlone(image, journal, error));
  return [session.pendingFault(true), ...(await checkVolume(image, options))];
}

/** Does what a writable mount and its unmount would, on an image whose lock is already held. */
async function recover(image: Image, journal: JournalStore, warn: Warn): Promise<void> {
  const cache = new CacheManager({ size: CACHE_BYTES });
  try {
    await (await openUdf(image, cache, { journal }, warn))?.volume.close();
  } finally {
    await cache.close();
  }
}

/** A volume too damaged to mount still gets its journal's changes, before it is repaired. */
async function replayAlone(image: Image, journal: JournalStore, refusal: unknown): Promise<void> {
  if (!(refusal instanceof DamageError) && codeOf(refusal) !== 'EROFS') throw refusal;
  const session = await JournalSession.inspect(image, UDF_JOURNAL, journal);
  if (!session.isRecovering) return;
  await session.replay();
  await journal.remove();
}
