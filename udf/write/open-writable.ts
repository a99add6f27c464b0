// Opening a volume for writing: recovery if there is a journal, and otherwise a new one.

import { DamageError, DiscfsError, noneIfDamage, type Warn } from '../../base/errors.js';
import type { CacheManager } from '../../ccm/cache-manager.js';
import { fileSize, hashText, loadHash, type LogRecord } from '../../fs/journal/format.js';
import { inspectJournal, type Recovery } from '../../fs/journal/inspect.js';
import { Journal } from '../../fs/journal/journal.js';
import { replay } from '../../fs/journal/recovery.js';
import type { JournalStore } from '../../fs/journal/store.js';
import { Transactor } from '../../fs/journal/transactor.js';
import type { Image } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { findVolume, type SearchOptions, type Structure } from '../discovery.js';
import { revisionOf } from '../info.js';
import type { Integrity } from '../integrity.js';
import { openedIntegrity } from './integrity-update.js';
import { loadSpaces } from './load-space.js';
import { checkWritable, refuseDamaged, refuseOccupied, refuseUnrecovered } from './refusals.js';
import { WritableVolume } from './writable-volume.js';

const REGION_BYTES = 16 * 1024 * 1024;
/** Of the host's free space, for each region. */
const RESERVED_SHARE = 1 / 64;
const MIN_RESERVED_BYTES = 128 * 1024;

export interface WriteOptions extends SearchOptions {
  store: JournalStore | undefined;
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
  let file = await store?.open(true);
  try {
    const inspection = file && (await inspectJournal(image, file));
    const recovery = inspection?.state === 'usable' ? inspection : undefined;
    if (recovery) await replay(image, recovery);

    const warnings: string[] = [];
    let onWarning = (message: string): void => void warnings.push(message);
    const structure = await findVolume(image, cache, (message) => onWarning(message), options);
    if (!structure) return undefined;
    if (store && inspection && 'reason' in inspection)
      throw refuseJournal(image, store, inspection.reason, structure);
    await checkWritable(image.name, structure, warnings, recovery !== undefined);
    const { integrity } = structure;
    if (!store || !integrity)
      throw new DiscfsError(
        'EINVAL',
        `${image.name} needs a place for its journal; give one with --journal PATH`,
      );
    const { context, resizer } = await loadSpaces(structure, revisionOf(structure)).catch(
      (error: unknown) => {
        throw error instanceof DamageError ? refuseDamaged(image.name, error.message) : error;
      },
    );
    onWarning = warn;

    let journal: Journal;
    if (file && recovery) {
      journal = await resume(file, image, recovery);
      warn(`${image.name} was not unmounted cleanly; it has been recovered from its journal`);
    } else {
      await file?.close();
      file = undefined;
      if (inspection) await store.remove();
      file = await store.create(fileSize(options.regionBytes ?? REGION_BYTES));
      journal = await begin(file, store, structure, integrity, options.regionBytes ?? REGION_BYTES);
    }
    const hostBytes = (await store.freeBytes?.()) ?? Infinity;
    await journal.reserve(Math.max(MIN_RESERVED_BYTES, hostBytes * RESERVED_SHARE));
    const transactor = new Transactor(
      context,
      journal,
      cache.createResource(),
      recovery?.counts ?? firstState(integrity).counts,
      recovery?.orphans ?? new Set(),
    );
    const volume = new WritableVolume(structure, integrity, transactor, resizer, store);
    await volume.freeOrphans();
    file = undefined;
    return volume;
  } finally {
    await file?.close();
  }
}

function refuseJournal(
  image: Image,
  store: JournalStore,
  reason: string,
  { integrity }: Structure,
): DiscfsError {
  const problem = `${store.name} cannot be applied (${reason})`;
  if (!integrity?.isClosed) return refuseUnrecovered(image.name, problem);
  return new DiscfsError(
    'EEXIST',
    `cannot write ${image.name}: ${problem}; the volume does not need it, so move it away`,
  );
}

function firstState({ use, nextUniqueId }: Integrity): LogRecord {
  return {
    counts: { files: use?.files ?? 0, directories: use?.directories ?? 0, nextUniqueId },
    patches: [],
    orphans: [],
  };
}

/** The journal is durable before the volume is open, so an open volume always has one. */
async function begin(
  file: Image,
  store: JournalStore,
  { volume }: Structure,
  integrity: Integrity,
  regionBytes: number,
): Promise<Journal> {
  const { image, blocks, blockSize } = volume.medium;
  const hash = await loadHash();
  const opened = openedIntegrity(integrity);
  let journal: Journal;
  try {
    journal = await Journal.create(file, image, hash, {
      regionBytes,
      blockSize,
      integrityBlock: integrity.block,
      integrityHash: hashText(hash, opened),
    });
    await journal.beginEpoch(firstState(integrity));
  } catch (error) {
    await store.remove();
    throw error;
  }
  await blocks.write(integrity.block, opened);
  await blocks.flush();
  return journal;
}

/** The volume stays open as it was, so the journal stays bound to it through any further crash. */
async function resume(
  file: Image,
  image: Image,
  { header, seed, epoch, counts, orphans }: Recovery,
): Promise<Journal> {
  const journal = new Journal(file, image, await loadHash(), header.regionBytes, seed, epoch);
  await journal.beginEpoch({
    counts,
    patches: [],
    orphans: Array.from(orphans, (id) => [id, true]),
  });
  return journal;
}
