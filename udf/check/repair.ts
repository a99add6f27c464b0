// Applies a survey's fixes, stage by stage. A stage that moves blocks or names makes the survey
// stale, so the caller surveys again. Nothing is remembered that the volume does not say itself,
// which is why a repair that was cut off can simply be run again.

import { VolumeFullError, type FreeSpace } from '../../fs/space/free-space.js';
import type { Context } from './context.js';
import { STAGES, type Fix, type Stage } from './findings.js';
import { setClosed } from './integrity.js';
import { growMetadataFile } from './metadata-files.js';
import { RepairTransaction } from './repair-transaction.js';

/** A repair in these stages leaves the survey's other findings true. */
const HARMLESS = new Set<Stage>(['reserve', 'counts', 'release', 'close']);
/** Orphans are named, space is freed and the volume is closed only once all before is right. */
const NEED_SOUND = new Set<Stage>(['orphans', 'release', 'close']);
/** Tries of a stage that leave it with no fewer faults. One fix may uncover the next. */
const MAX_FRUITLESS_TRIES = 4;

export class Repair {
  /** Set once a fix has failed for lack of space. */
  lackedRoom = false;
  private readonly tries = new Map<Stage, { fewest: number; fruitless: number }>();

  /** False if there was nothing more to try. */
  async round(context: Context): Promise<boolean> {
    const { findings, isWritable, integrity } = context;
    const freeSpaces = new Map<number, FreeSpace>();
    const begin = (): RepairTransaction => new RepairTransaction(context, freeSpaces);
    let isOpen = !isWritable || !integrity?.isClosed;
    let hasWritten = false;
    let isSound = true;
    for (const stage of STAGES) {
      const { count, fixes } = findings.of(stage);
      if (count === 0 || (!isSound && NEED_SOUND.has(stage))) continue;
      if (fixes.length === 0 || !this.mayTry(stage, count)) {
        // A spare descriptor that stays bad puts no file at risk.
        if (stage !== 'descriptors') isSound = false;
        continue;
      }
      if (!isOpen && stage !== 'descriptors' && stage !== 'close') {
        await setClosed(begin(), false);
        isOpen = true;
      }
      const isComplete = await this.apply(fixes, begin);
      await begin().barrier();
      hasWritten = true;
      if (!HARMLESS.has(stage) || !isComplete || fixes.length < count) break;
    }
    return hasWritten;
  }

  private mayTry(stage: Stage, count: number): boolean {
    const tries = this.tries.get(stage) ?? { fewest: Infinity, fruitless: 0 };
    if (count < tries.fewest) tries.fewest = count;
    else tries.fruitless++;
    this.tries.set(stage, tries);
    return tries.fruitless <= MAX_FRUITLESS_TRIES;
  }

  /** False if some fix found no room. */
  private async apply(fixes: Fix[], begin: () => RepairTransaction): Promise<boolean> {
    let isComplete = true;
    for (const fix of fixes) {
      const full = await attempt(fix, begin());
      if (!full) continue;
      if (await growMetadata(begin(), full)) return false;
      this.lackedRoom = true;
      isComplete = false;
    }
    return isComplete;
  }
}

/** Commits a fix, or returns why there is no room for it. */
async function attempt(fix: Fix, repair: RepairTransaction): Promise<VolumeFullError | undefined> {
  try {
    await fix(repair);
    await repair.commit();
    return undefined;
  } catch (error) {
    repair.aborted();
    if (error instanceof VolumeFullError) return error;
    throw error;
  }
}

/** A metadata partition that is full can take more of the partition under it. */
async function growMetadata(
  repair: RepairTransaction,
  { wanted }: VolumeFullError,
): Promise<boolean> {
  const { descriptors, findings } = repair.context;
  const map = wanted && descriptors.maps[wanted.partition];
  if (!wanted || map?.kind !== 'metadata' || findings.of('metadata').count > 0) return false;
  // The faults that wait may each need a block too.
  const count = wanted.count + findings.of('directories').count + findings.of('extents').count;
  return !(await attempt(() => growMetadataFile(repair, map, count), repair));
}
