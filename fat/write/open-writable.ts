// Opening a volume for writing: recovery if there is a journal, and otherwise a new one.

import { DiscfsError, invalid } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Warn, Warning } from '../../base/warnings.js';
import type { CacheManager } from '../../ccm/cache-manager.js';
import { loadHash, Version } from '../../fs/journal/format.js';
import { MAX_REGION_BYTES } from '../../fs/journal/inspect.js';
import { beginJournal, REGION_BYTES, resumeJournal } from '../../fs/journal/open.js';
import { replay } from '../../fs/journal/recovery.js';
import { JournaledSpace } from '../../fs/space/journaled-space.js';
import type { Image } from '../../image/image.js';
import type { Boot } from '../boot.js';
import { digestOf } from '../digest.js';
import { clustersFor, tableBytes } from '../format/geometry.js';
import { scanFreeClusters } from '../free-clusters.js';
import { inspectFatJournal } from '../journal.js';
import { Medium } from '../medium.js';
import { fsckAdvice, type FatOptions } from '../options.js';
import { loadStructure, type Structure } from '../structure.js';
import { Tree } from '../tree.js';
import { openedBootSector } from './state.js';
import { FatTransactor } from './transactor.js';
import { WritableFatVolume } from './writable-volume.js';

/** What the log takes for an entry that is alone in its block, and for a table's every byte. */
const [LOG_BYTES_PER_CLUSTER, LOG_BYTES_PER_BYTE] = [40, 1.25];

export async function openWritable(
  image: Image,
  { geometry, isBackup }: Boot,
  cache: CacheManager,
  options: FatOptions,
  warn: Warn,
): Promise<WritableFatVolume> {
  const { name } = image;
  const fsck = fsckAdvice(geometry, options);
  const refuse = (reason: string, advice = `mount it read-only, or ${fsck}`): DiscfsError =>
    new DiscfsError('EROFS', { problem: `cannot write ${name}: ${reason}`, advice });
  if (isBackup) throw refuse('its boot sector is damaged');
  if (geometry.volumeBytes > image.size)
    throw refuse('it ends before its volume does', 'mount it read-only');
  if (geometry.activeCopy !== undefined)
    throw refuse('it is TexFAT, which has two tables', 'mount it read-only');
  const { store, inspection } = await inspectFatJournal(image, cache, geometry, options, warn);
  if (!store)
    throw invalid({
      problem: `${name} needs a place for its journal`,
      advice: `give one with ${option('journal', 'PATH')}`,
    });
  if ('reason' in inspection)
    throw refuse(
      `${store.name} cannot be applied (${inspection.reason})`,
      `mount it read-only, or move that journal away and ${fsck}`,
    );
  const recovery = inspection.state === 'usable' ? inspection : undefined;
  if (recovery) await replay(image, recovery);

  // Until the volume is open, damage to its own structures is a reason to refuse it.
  const warnings: Warning[] = [];
  let onWarning: Warn = (warning) => warnings.push(warning);
  const medium = new Medium(image, cache);
  try {
    const { charset, mode } = options;
    const structure = await loadStructure(medium, geometry, charset, (one) => onWarning(one));
    if (structure.isDirty && !recovery)
      throw refuse(
        'it was not unmounted cleanly',
        `mount it read-only, or ${fsck}; if discfs wrote it last, name its journal with ${option('journal', 'PATH')} instead`,
      );
    const tree = new Tree(structure, mode);
    const { isComplete, fault, digest } = await digestOf(tree, await loadHash());
    if (warnings.length > 0) throw refuse(warnings[0].problem);
    const isOwnShared = structure.ownChains.some(
      ({ chain }) => chain !== structure.root && tree.claims.isShared(chain),
    );
    if (!isComplete || isOwnShared) throw refuse('its files are cross-linked');
    onWarning = warn;
    if (fault) warn({ kind: 'damage', problem: fault, advice: `once it is unmounted, ${fsck}` });
    const space = await loadSpace(tree);

    const opened = { block: 0, bytes: await openedBootSector(structure) };
    const { regionBytes = regionBytesFor(structure) } = options;
    if (inspection.state === 'stale') await store.remove();
    const journal = await (recovery
      ? resumeJournal(store, image, recovery)
      : beginJournal(store, image, opened, digest.counts, regionBytes, Version.guarded));
    try {
      await medium.blocks.write(opened.block, opened.bytes);
      await medium.blocks.flush();
    } catch (error) {
      await journal.close();
      throw error;
    }
    if (recovery)
      warn({
        kind: 'unclean',
        problem: `${name} was not unmounted cleanly`,
        advice: 'it has been recovered from its journal',
      });
    const transactor = new FatTransactor(
      tree,
      space,
      journal,
      cache.createResource(),
      digest.counts,
    );
    return new WritableFatVolume(transactor, store);
  } catch (error) {
    await medium.blocks.purge();
    await medium.blocks.close().catch(() => undefined);
    throw error;
  }
}

/** A cluster that a damaged file leads to may be recorded as free, and is not handed out. */
async function loadSpace({ structure, claims }: Tree): Promise<JournaledSpace> {
  const space = new JournaledSpace();
  await scanFreeClusters(structure, (run) => space.free.add(run));
  for (const run of claims.taken) space.free.remove(run);
  return space;
}

/** The largest change is to the chain of the largest file, in the most pieces. */
function regionBytesFor({ geometry, dialect }: Structure): number {
  const perTable = Math.min(
    clustersFor(geometry, dialect.maxFileBytes) * LOG_BYTES_PER_CLUSTER,
    tableBytes(geometry) * LOG_BYTES_PER_BYTE,
  );
  const bytes = 2 ** Math.ceil(Math.log2(perTable * geometry.tables.length));
  return Math.min(MAX_REGION_BYTES, Math.max(REGION_BYTES, bytes));
}
