// Opening a volume for writing: recovery if there is a journal, and otherwise a new one.

import { DamageError, DiscfsError, invalid, noneIfDamage } from '../../base/errors.js';
import { call, option } from '../../base/mentions.js';
import type { Warn, Warning } from '../../base/warnings.js';
import type { CacheManager } from '../../ccm/cache-manager.js';
import { inspectJournal } from '../../fs/journal/inspect.js';
import { beginJournal, resumeJournal } from '../../fs/journal/open.js';
import { replay } from '../../fs/journal/recovery.js';
import type { JournalStore } from '../../fs/journal/store.js';
import type { Image } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { findVolume, type SearchOptions, type Structure } from '../discovery.js';
import { isClosedIntegrity, withState } from '../structures/integrity.js';
import { loadSpaces } from './load-space.js';
import {
  checkWritable,
  refuseDamaged,
  refuseOccupied,
  refuseUnrecovered,
  type VolumeName,
} from './refusals.js';
import { UdfTransactor } from './transaction.js';
import { WritableVolume } from './writable-volume.js';

export interface WriteOptions extends SearchOptions {
  store: JournalStore | undefined;
  repairCommand?: string;
  /** Each of the journal's two regions; a power of two. */
  regionBytes?: number;
}

/** Undefined if the image holds no UDF. */
export async function openWritable(
  image: Image,
  cache: CacheManager,
  options: WriteOptions,
  warn: Warn,
): Promise<WritableVolume | undefined> {
  const { store } = options;
  const occupant = await otherOccupant(image);
  if (occupant) {
    const found = await findVolume(image, cache, () => undefined, options).catch(noneIfDamage);
    await found?.volume.medium.blocks.close();
    if (found) throw refuseOccupied(image.name, occupant);
    return undefined;
  }
  const inspection = await inspectJournal(image, store, isClosedIntegrity);
  const recovery = inspection.state === 'usable' ? inspection : undefined;
  if (recovery) await replay(image, recovery);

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
  if (store && 'reason' in inspection)
    throw refuseJournal(named, store, inspection.reason, structure);
  await checkWritable(named, structure, warnings, recovery !== undefined);
  const { integrity, volume: logical } = structure;
  if (!store || !integrity?.use)
    throw invalid({
      problem: `${image.name} needs a place for its journal`,
      advice: `give one with ${option('journal', 'PATH')}`,
    });
  const { context, resizer } = await loadSpaces(structure).catch((error: unknown) => {
    throw error instanceof DamageError ? refuseDamaged(named, error.message) : error;
  });
  onWarning = warn;

  const { files, directories } = integrity.use;
  const counts = { files, directories, nextUniqueId: integrity.nextUniqueId };
  const opened = { block: integrity.block, bytes: withState(context.dialect, integrity, false) };
  if (inspection.state === 'stale') await store.remove();
  const journal = await (recovery
    ? resumeJournal(store, image, recovery)
    : beginJournal(store, image, opened, counts, options.regionBytes));
  try {
    if (recovery) {
      warn({
        kind: 'unclean',
        problem: `${image.name} was not unmounted cleanly`,
        advice: 'it has been recovered from its journal',
      });
    } else {
      await logical.medium.blocks.write(opened.block, opened.bytes);
      await logical.medium.blocks.flush();
    }
    const state = recovery ?? { counts, orphans: new Set<number>() };
    const transactor = new UdfTransactor(context, journal, cache.createResource(), state);
    const volume = new WritableVolume(structure, integrity, transactor, resizer, store);
    await volume.freeOrphans();
    return volume;
  } catch (error) {
    await journal.close();
    throw error;
  }
}

function refuseJournal(
  named: VolumeName,
  store: JournalStore,
  reason: string,
  { integrity }: Structure,
): DiscfsError {
  const problem = `${store.name} cannot be applied (${reason})`;
  if (!integrity?.isClosed) return refuseUnrecovered(named, problem);
  return new DiscfsError('EEXIST', {
    problem: `cannot write ${named.name}: ${problem}`,
    advice: 'the volume does not need it, so move it away',
  });
}
