// Loading a volume for writing, and the reasons not to.

import { DiscfsError } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import { MAX_REGION_BYTES, REGION_BYTES } from '../../fs/journal/format.js';
import { fsckAdvice, type FatSite } from '../fat-site.js';
import { clustersFor, tableBytes } from '../format/geometry.js';
import { inspectFatJournal, surveyVolume, type Inspected } from '../journal.js';
import { Medium } from '../medium.js';
import type { Structure } from '../structure.js';
import { openedBootSector } from './state.js';
import { FatTransactor } from './transactor.js';
import { WritableFatVolume } from './writable-volume.js';

/** What the log takes for an entry that is alone in its block, and for a table's every byte. */
const [LOG_BYTES_PER_CLUSTER, LOG_BYTES_PER_BYTE] = [40, 1.25];

export async function loadWritable(
  site: FatSite,
  inspected?: Inspected,
): Promise<WritableFatVolume> {
  const { image, geometry, isBackup, cache, warn } = site;
  const fsck = fsckAdvice(site);
  const refuse = (reason: string, advice = `mount it read-only, or ${fsck}`): DiscfsError =>
    new DiscfsError('EROFS', { problem: `cannot write ${image.name}: ${reason}`, advice });
  if (isBackup) throw refuse('its boot sector is damaged');
  if (geometry.volumeBytes > image.size)
    throw refuse('it ends before its volume does', 'mount it read-only');
  if (geometry.activeCopy !== undefined)
    throw refuse('it is TexFAT, which has two tables', 'mount it read-only');
  const { session, recovered } = inspected ?? (await inspectFatJournal(site));
  session.requireStore();
  if (session.obstacle)
    throw refuse(session.obstacle, `mount it read-only, or move that journal away and ${fsck}`);
  const refuseDirty = ({ isDirty }: Structure): void => {
    if (isDirty)
      throw refuse(
        'it was not unmounted cleanly',
        `mount it read-only, or ${fsck}; if discfs wrote it last, name its journal with ${option('journal', 'PATH')} instead`,
      );
  };
  const { tree, counts, space, warnings, isComplete, fault } =
    recovered ?? (await surveyVolume(new Medium(image, cache), site, refuseDirty));
  const { structure, claims } = tree;
  const { medium } = structure;
  try {
    await session.replay();
    if (warnings.length > 0) throw refuse(warnings[0].problem);
    const isOwnShared = structure.ownChains.some(
      ({ chain }) => chain !== structure.root && claims.isShared(chain),
    );
    if (!isComplete || isOwnShared) throw refuse('its files are cross-linked');
    if (fault) warn({ kind: 'damage', problem: fault, advice: `once it is unmounted, ${fsck}` });
    const freeClusters = space.free.count;
    // A cluster that a damaged file leads to may be recorded as free, and is not handed out.
    for (const run of claims.taken) space.free.remove(run);

    const opened = { block: 0, bytes: await openedBootSector(structure) };
    const { regionBytes = regionBytesFor(structure) } = site;
    return await session.begin(
      { medium, space, counts, opened, regionBytes },
      warn,
      (open) => new WritableFatVolume(new FatTransactor(open, tree, freeClusters)),
    );
  } catch (error) {
    await medium.blocks.purge();
    await medium.blocks.close().catch(() => undefined);
    throw error;
  }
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
