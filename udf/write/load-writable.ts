// Loading a volume for writing.

import { DamageError, DiscfsError, noneIfDamage } from '../../base/errors.js';
import { call } from '../../base/mentions.js';
import type { Warn, Warning } from '../../base/warnings.js';
import type { CacheManager } from '../../ccm/cache-manager.js';
import { JournalSession, seekJournal } from '../../fs/journal/session.js';
import type { Image } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { findVolume } from '../discovery.js';
import { UDF_JOURNAL, withState } from '../structures/integrity.js';
import type { UdfOptions } from '../udf-driver.js';
import { loadSpaces } from './load-space.js';
import { checkWritable, refuseDamaged, refuseOccupied, refuseUnrecovered } from './refusals.js';
import { WritableVolume } from './writable-volume.js';

/** Undefined if the image holds no UDF. */
export async function loadWritable(
  image: Image,
  cache: CacheManager,
  options: UdfOptions,
  warn: Warn,
): Promise<WritableVolume | undefined> {
  const store = await seekJournal(image, options, warn);
  const occupant = await otherOccupant(image);
  if (occupant) {
    const found = await findVolume(image, cache, () => undefined, options).catch(noneIfDamage);
    await found?.volume.medium.blocks.close();
    if (found) throw refuseOccupied(image.name, occupant);
    return undefined;
  }
  const session = await JournalSession.inspect(image, UDF_JOURNAL, store);
  await session.replay();

  const { name } = image;
  const named = {
    name,
    repairCommand: options.repairCommand ?? call('check', [name], { repair: true }),
  };
  // Until the volume is open, damage is a reason to refuse it.
  const warnings: Warning[] = [];
  let onWarning: Warn = (warning) =>
    warning.kind === 'irregular' ? warn(warning) : void warnings.push(warning);
  const structure = await findVolume(image, cache, (warning) => onWarning(warning), options);
  if (!structure) return undefined;
  const { obstacle } = session;
  if (obstacle && !structure.integrity?.isClosed) throw refuseUnrecovered(named, obstacle);
  if (obstacle)
    throw new DiscfsError('EEXIST', {
      problem: `cannot write ${name}: ${obstacle}`,
      advice: 'the volume does not need it, so move it away',
    });
  const { integrity, counts } = await checkWritable(
    named,
    structure,
    warnings,
    session.isRecovering,
  );
  session.requireStore();
  const context = await loadSpaces(structure).catch((error: unknown) => {
    throw error instanceof DamageError ? refuseDamaged(named, error.message) : error;
  });
  onWarning = warn;

  const { logical, dialect, data } = context;
  const opened = { block: integrity.block, bytes: withState(dialect, integrity, false) };
  const { regionBytes } = options;
  const opening = { medium: logical.medium, space: data, counts, opened, regionBytes };
  return session.begin(opening, warn, async (open) => {
    const volume = new WritableVolume(structure, integrity, context, open);
    await volume.freeOrphans();
    return volume;
  });
}
