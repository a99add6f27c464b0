// Applies a survey's fixes, stage by stage. A stage that moves blocks or names makes the survey
// stale, so the caller surveys again. Nothing is remembered that the volume does not say itself,
// which is why a repair that was cut off can simply be run again.

import { revisionName } from '../format/common.js';
import { LATEST_REVISION } from '../format/volume-layouts.js';
import type { Context } from './context.js';
import { STAGES, type Stage } from './findings.js';
import { setClosed } from './integrity.js';
import { Mender, NoRoomError } from './mender.js';
import { growMetadataFile } from './metadata-files.js';

/** After these, the survey still holds. */
const HARMLESS = new Set<Stage>(['reserve', 'counts', 'release', 'close']);
/** Orphans are named, space is freed and the volume is closed only once all before is right. */
const NEED_SOUND = new Set<Stage>(['orphans', 'release', 'close']);
/** The hard and soft write-protect flags of a domain identifier (UDF 2.1.5.3). */
const PROTECTED = 3;
/** Tries of a stage that leave it with no fewer faults. One fix may uncover the next. */
const MAX_FRUITLESS_TRIES = 4;

/** Why the volume must not be written to, if so. */
export function refusalOf({
  nature,
  descriptors,
  fileSet,
  integrity,
}: Context): string | undefined {
  if (nature === 'write-once') return 'the volume is write-once';
  if (
    nature === 'writable' &&
    (descriptors.logical.domain.flags | fileSet.domain.flags) & PROTECTED
  )
    return 'the volume is write-protected';
  const needed = Math.max(
    descriptors.logical.domain.revision,
    integrity?.use?.minWriteRevision ?? 0,
  );
  return needed > LATEST_REVISION
    ? `the volume needs a writer of UDF ${revisionName(needed)}`
    : undefined;
}

export class Repair {
  /** Set once a fix has failed for lack of space. */
  lackedRoom = false;
  private readonly tries = new Map<Stage, { fewest: number; fruitless: number }>();

  /** False if there was nothing more to try. */
  async round(context: Context): Promise<boolean> {
    const { findings, nature, integrity } = context;
    const mender = new Mender(context);
    let isOpen = nature !== 'writable' || !integrity?.isClosed;
    let hasWritten = false;
    let isSound = true;
    for (const stage of STAGES) {
      const count = findings.countOf(stage);
      if (count === 0 || (!isSound && NEED_SOUND.has(stage))) continue;
      const fixes = findings.fixesOf(stage);
      if (fixes.length === 0 || !this.mayTry(stage, count)) {
        // A spare descriptor that stays bad puts no file at risk.
        if (stage !== 'descriptors') isSound = false;
        continue;
      }
      if (!isOpen && stage !== 'descriptors' && stage !== 'close') {
        await setClosed(mender, false);
        isOpen = true;
      }
      const isComplete = await this.apply(mender, stage);
      await mender.barrier();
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
  private async apply(mender: Mender, stage: Stage): Promise<boolean> {
    let isComplete = true;
    for (const fix of mender.context.findings.fixesOf(stage)) {
      try {
        await fix(mender);
      } catch (error) {
        if (!(error instanceof NoRoomError)) throw error;
        if (await this.grow(mender, error)) return false;
        this.lackedRoom = true;
        isComplete = false;
      }
    }
    return isComplete;
  }

  /** A metadata partition that is full can take more of the partition under it. */
  private async grow(mender: Mender, { partition, count }: NoRoomError): Promise<boolean> {
    const { descriptors, findings } = mender.context;
    const map = descriptors.maps[partition];
    if (map.kind !== 'metadata' || count === 0 || findings.countOf('metadata') > 0) return false;
    try {
      // The faults that wait may each need a block too.
      await growMetadataFile(
        mender,
        map,
        count + findings.countOf('directories') + findings.countOf('extents'),
      );
      return true;
    } catch (error) {
      if (error instanceof NoRoomError) return false;
      throw error;
    }
  }
}
