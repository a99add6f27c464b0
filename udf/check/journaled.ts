// Checks a volume as its journal will recover it. A repair recovers first, and then removes a
// journal that can never be applied.

import { codeOf, DamageError } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import { CacheManager } from '../../ccm/cache-manager.js';
import { pendingMessage, refuseForeignJournal } from '../../fs/journal/faults.js';
import { inspectJournal } from '../../fs/journal/inspect.js';
import { replay, withJournalApplied } from '../../fs/journal/recovery.js';
import type { JournalStore } from '../../fs/journal/store.js';
import { findJournal } from '../../fs/journal/strays.js';
import type { Image } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { openUdf } from '../udf-driver.js';
import { isClosedIntegrity } from '../structures/integrity.js';
import { refuseOccupied } from '../write/refusals.js';
import { checkVolume, type VolumeCheckOptions } from './check.js';
import type { Fault } from './findings.js';
import { CACHE_BYTES } from './open.js';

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
  const journal =
    options.journal && !isNamed ? await findJournal(image, options.journal, warn) : options.journal;
  const { image: recovered, inspection } = await withJournalApplied(
    image,
    journal,
    isClosedIntegrity,
  );
  if (journal && 'reason' in inspection) {
    refuseForeignJournal(journal, inspection, isNamed);
    const faults = await checkVolume(image, options);
    const repaired = Boolean(repair) && faults.every((fault) => fault.repaired);
    if (repaired) await journal.remove();
    const message = `${journal.name} is not applied: ${inspection.reason}`;
    return [{ kind: 'journal', message, repaired }, ...faults];
  }
  if (!journal || inspection.state !== 'usable') return checkVolume(image, options);

  const pending: Fault = { kind: 'journal', message: pendingMessage(journal), repaired: false };
  if (!repair) {
    // Recovery closes the volume.
    const faults = await checkVolume(recovered, options);
    return [pending, ...faults.filter(({ kind }) => kind !== 'integrity')];
  }
  await recover(image, journal, warn).catch((error: unknown) => replayAlone(image, journal, error));
  return [{ ...pending, repaired: true }, ...(await checkVolume(image, options))];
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
  const inspection = await inspectJournal(image, journal, isClosedIntegrity);
  if (inspection.state !== 'usable') return;
  await replay(image, inspection);
  await journal.remove();
}
