// Deciding whether a volume's journal may be applied. That takes reading all of its metadata, which a
// writer must do too, so one survey serves both.

import { noneIfUnusable } from '../base/errors.js';
import type { Warn, Warning } from '../base/warnings.js';
import { JournalVersion, loadHash } from '../fs/journal/format.js';
import { JournalSession, seekJournal } from '../fs/journal/session.js';
import { JournaledSpace } from '../fs/space/journaled-space.js';
import { peek } from '../image/signatures.js';
import type { Area } from './areas.js';
import { Digest, FAT_COUNTS, type FatCounts } from './digest.js';
import type { FatSite } from './fat-site.js';
import { BLOCK_BYTES, isMarkedDirty } from './format/geometry.js';
import { scanFreeClusters } from './free-clusters.js';
import { Medium } from './medium.js';
import { loadStructure, type Structure } from './structure.js';
import { survey, type Survey } from './survey.js';
import { Tree } from './tree.js';

interface Surveyed extends Survey {
  tree: Tree;
  /** They mean nothing unless the survey is complete. */
  counts: FatCounts;
  /** The clusters that the volume records as free. */
  space: JournaledSpace;
  /** Those of the survey, which nobody has been given. */
  warnings: Warning[];
}

export interface Inspected {
  session: JournalSession<FatCounts>;
  /** The volume as it will be recovered, if the image is writable. Its medium is still open. */
  recovered?: Surveyed;
}

export async function inspectFatJournal(site: FatSite): Promise<Inspected> {
  const { image, cache, geometry, journal, warn } = site;
  const isClosed = (bootSector: Buffer): boolean => !isMarkedDirty(geometry, bootSector);
  const seeksJournal = journal && site.seeksJournal && !isClosed(await peek(image, 0, BLOCK_BYTES));
  const store = await seekJournal(image, { journal, seeksJournal }, warn);
  const kind = { version: JournalVersion.guarded, isClosed, counts: FAT_COUNTS };
  const session = await JournalSession.inspect(image, kind, store);
  if (!session.isRecovering) return { session };

  const medium = new Medium(session.view(image.writable), cache);
  const recovered = await surveyVolume(medium, site).catch(noneIfUnusable);
  if (!recovered?.isComplete || recovered.counts.digest !== session.recoveredCounts?.digest)
    session.noteForeign();
  else if (image.writable) return { session, recovered };
  await medium.blocks.close();
  return { session };
}

/** It closes the medium if it fails. `accept` may refuse the volume before the bulk of the work. */
export async function surveyVolume(
  medium: Medium,
  { geometry, charset, mode, warn }: FatSite,
  accept?: (structure: Structure) => void,
): Promise<Surveyed> {
  const warnings: Warning[] = [];
  let onWarning: Warn = (warning) => warnings.push(warning);
  try {
    const structure = await loadStructure(medium, geometry, charset, (one) => onWarning(one));
    accept?.(structure);
    const [tree, space] = [new Tree(structure, mode), new JournaledSpace()];
    const digest = new Digest(await loadHash());
    const addBlocks = (piece: Buffer, offset: number, area: Area): void => {
      for (let at = 0; at < piece.length; at += BLOCK_BYTES)
        digest.add(piece.subarray(at, at + BLOCK_BYTES), area.spanAt(offset + at).position);
    };
    if (structure.bitmap) await medium.scan(structure.table.copies[0], addBlocks);
    await scanFreeClusters(structure, (run) => space.free.add(run), addBlocks);
    const found = await survey(tree, { onSet: (set, position) => digest.add(set, position) });
    onWarning = warn;
    return { ...found, tree, counts: digest.counts, space, warnings };
  } catch (error) {
    await medium.blocks.close().catch(() => undefined);
    throw error;
  }
}
