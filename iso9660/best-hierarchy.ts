// Choosing among a session's directory trees: Rock Ridge, Joliet, ISO 9660:1999, plain names.

import { damaged, DamageError } from '../base/errors.js';
import type { Descriptor } from './descriptors.js';
import { Hierarchy, type Entry, type HierarchyContext } from './hierarchy.js';

/** Best first. macOS writes Rock Ridge without names, and some writers leave one tree empty. */
const RANKS = [
  'rock-ridge',
  'joliet',
  'enhanced',
  'undeclared',
  'nameless',
  'plain',
  'empty',
] as const;
const FLAWS: Partial<Record<Rank, string>> = {
  nameless: 'its Rock Ridge entries have no names',
  empty: 'one of its directory trees is empty',
};

type Rank = (typeof RANKS)[number];

interface Candidate {
  hierarchy: Hierarchy;
  rank: Rank;
  entries: Entry[];
}

export async function bestHierarchy(
  context: HierarchyContext,
  descriptors: Descriptor[],
): Promise<Hierarchy> {
  const sound: Candidate[] = [];
  let fault: DamageError | undefined;
  for (const kind of ['primary', 'joliet', 'enhanced'] as const) {
    const descriptor = descriptors.find((candidate) => candidate.kind === kind);
    try {
      if (descriptor) sound.push(await examine(await Hierarchy.open(context, descriptor)));
      else if (kind === 'primary') throw damaged('the primary volume descriptor is lost');
    } catch (error) {
      if (!(error instanceof DamageError)) throw error;
      fault ??= error;
    }
    if (sound.some(({ rank }) => rank === 'rock-ridge' || rank === 'joliet')) break;
  }
  const byRank = (rankOf: (candidate: Candidate) => Rank): Candidate[] =>
    sound.toSorted((a, b) => RANKS.indexOf(rankOf(a)) - RANKS.indexOf(rankOf(b)));
  const [usual] = byRank(({ hierarchy }) => hierarchy.names);
  const best = byRank(({ rank }) => rank).at(0);
  if (!best) throw fault ?? damaged('it has no directory tree');
  const { hierarchy, entries, rank } = best.rank === 'empty' ? usual : best;
  const flaw = fault?.message ?? (hierarchy === usual.hierarchy ? undefined : FLAWS[usual.rank]);
  if (flaw)
    context.warn({
      kind: 'damage',
      problem: flaw,
      advice: `using the tree of ${hierarchy.names} names instead`,
    });
  if (rank === 'undeclared')
    context.warn({
      kind: 'irregular',
      problem: 'its root does not declare Rock Ridge',
      advice: 'using it even so',
    });
  // A warning about the names should reach whoever opens the image, and not only the log.
  for (const { record, rock } of entries) hierarchy.nameOf(record, rock);
  return hierarchy;
}

async function examine(hierarchy: Hierarchy): Promise<Candidate> {
  const entries = await hierarchy.firstRootEntries();
  let rank: Rank = hierarchy.names;
  if (entries.length === 0) rank = 'empty';
  else if (rank === 'rock-ridge' && entries.every(({ rock }) => rock && !rock.name))
    rank = 'nameless';
  else if (rank === 'rock-ridge' && !hierarchy.isDeclared) rank = 'undeclared';
  return { hierarchy, rank, entries };
}
