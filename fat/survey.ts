// Opening every directory and walking every chain. Only that shows every cross-link, and which
// clusters are safe to hand out.

import { DamageError, orDamage } from '../base/errors.js';
import type { NodeId } from '../fs/volume.js';
import { Flag, type Entry } from './format/dialect.js';
import { SLOT_BYTES } from './format/geometry.js';
import type { Tree } from './tree.js';

/** Cross-linked files could make the same long chain be walked again and again. */
const MAX_STEPS_PER_CLUSTER = 8;

interface SurveyOptions {
  /** It gives up after about this many entries, or steps through the table. */
  maxEntries?: number;
  maxSteps?: number;
  /** Is shown the set of each file and directory, and where it lies. */
  onSet?: (set: Buffer, position: number) => void;
}

export interface Survey {
  isComplete: boolean;
  /** The first thing that is wrong, other than a cross-link. */
  fault: string | undefined;
}

export async function survey(tree: Tree, options: SurveyOptions = {}): Promise<Survey> {
  const { table, geometry } = tree.structure;
  const { maxEntries = Infinity, maxSteps = Infinity, onSet } = options;
  const lastStep =
    table.steps + Math.min(maxSteps, MAX_STEPS_PER_CLUSTER * (geometry.clusterCount + 2 ** 16));
  const queue = [tree.root];
  let entries = 0;
  let fault: string | undefined;
  const isSpent = (): boolean => entries > maxEntries || table.steps > lastStep;
  for (const directory of queue) {
    const files: [NodeId, Entry][] = [];
    const scan = directory.scan((found, slot, bytes, at) => {
      if (found.kind !== 'entry') return false;
      const [{ entry, count }, position] = [found, directory.positionOf(slot)];
      const id = tree.ids.idAt(position);
      onSet?.(bytes.subarray(at, at + count * SLOT_BYTES), position);
      if (entry.flags & Flag.directory) queue.push(tree.directoryFor(directory, id, entry));
      else files.push([id, entry]);
      return ++entries > maxEntries;
    });
    const failure = await orDamage(scan);
    if (failure instanceof DamageError) fault ??= failure.message;
    for (const [id, entry] of files) {
      if (isSpent()) break;
      const walk = await tree.walk(id, entry);
      if (walk.fault) fault ??= `${directory.pathOf(entry.name)} is damaged: ${walk.fault}`;
    }
    if (isSpent()) return { isComplete: false, fault };
  }
  tree.claims.noteComplete();
  return { isComplete: true, fault };
}
