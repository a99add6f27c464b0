// Checks one file's extents, and claims their blocks.

import { ExtentType } from '../format/allocation-descriptors.js';
import type { FileEntry } from '../format/file-entry.js';
import { AdType } from '../format/file-layouts.js';
import type { Span } from '../structures/block-store.js';
import { Content } from '../structures/content.js';
import {
  FILE_RUN_RULES,
  storeEmbedded,
  storeExtents,
  type FileRun,
} from '../structures/extents.js';
import { keyOf } from './block-set.js';
import type { Context } from './context.js';
import { plural, type Fix, type Flaw } from './findings.js';
import type { RepairTransaction } from './repair-transaction.js';
import { isWithin, rangeOf, spansOf } from './spans.js';

interface ContentCheck {
  content: Content;
  /** How many of the file's bytes its extents reach. */
  size: number;
  /** `fix` puts all of them right. */
  flaws: Flaw[];
  fix: Fix;
}

export async function checkContent(
  { volume, usage, isWritable, dialect }: Context,
  entry: FileEntry,
): Promise<ContentCheck> {
  const content = await Content.of(volume, entry);
  const { size, isTrimmed } = reachOf(entry, content);
  const flaws: Flaw[] = [];
  const note = (message: string): void => void flaws.push({ kind: 'entry', message });
  if (content.damage || size < entry.size) {
    const reason = content.damage ? `: ${content.damage.message}` : '';
    note(`its extents hold ${size} of its ${entry.size} bytes${reason}`);
  } else if (!isTrimmed && isWritable && dialect.revision >= 0x200) {
    // Linux trims it when the file is closed. Windows needs it so (UDF 2.3.6.4).
    note('its last extent does not end where it does');
  }

  const lost = new Set<Span>();
  const yielding = new Set<Span>();
  let lostBlocks = 0;
  let isShared = false;
  const runs = [...content.runs];
  for (const span of spansOf(content)) {
    if (!isWithin(volume, span, span.count)) {
      lost.add(span);
      lostBlocks += span.count;
    } else if (isWritable) {
      const claim = usage.claimMovable(span);
      if (claim === 'yields') yielding.add(span);
      isShared ||= claim !== 'alone';
    } else {
      usage.claimUnchecked(span);
    }
  }
  if (lost.size > 0) note(`it has ${plural(lostBlocks, 'block')} outside the volume`);
  if (isShared)
    flaws.push({
      kind: 'cross-link',
      message: 'it shares blocks with something else, so its bytes may not be its own',
    });

  const fix: Fix = async (repair) => {
    // The other file moves; this one has nothing to do.
    if (flaws.every(({ kind }) => kind === 'cross-link') && yielding.size === 0) return;
    const { address } = entry;
    const block = await repair.editEntry(address);
    if (entry.adType === AdType.embedded) return storeEmbedded(block, entry.descriptors);
    const kept: FileRun[][] = [];
    // Whatever lies past the end is dropped, and so is a run that cannot be kept, which leaves a hole.
    const end = volume.medium.blocksFor(size);
    for (const whole of runs.filter((run) => run.start < end && !lost.has(run))) {
      const run = { ...whole, count: Math.min(whole.count, end - whole.start) };
      if (!yielding.has(whole)) kept.push([run]);
      else if (run.type === ExtentType.recorded) kept.push(await moveSharedBlocks(repair, run));
    }
    storeExtents(repair, block, { address, size, runs: kept.flat() });
  };
  return { content, size, flaws, fix };
}

/**
 * How many of the file's bytes its extents hold, and whether one ends where the file does. What
 * follows the last extent in its block was never the file's, and must not become part of it.
 */
function reachOf(entry: FileEntry, content: Content): { size: number; isTrimmed: boolean } {
  const { volume } = content;
  const { adType, descriptors, size } = entry;
  const wholeBlocks = content.runs.end * volume.blockSize;
  if (adType === AdType.embedded)
    return { size: Math.min(size, descriptors.length), isTrimmed: true };
  // UDF has no extended descriptors; they are only tolerated.
  if (adType === AdType.extended) return { size: Math.min(size, wholeBlocks), isTrimmed: true };
  const reach = content.bodyBytes;
  const hasRecordedTail = content.runs
    .within(volume.medium.blocksFor(size), Infinity)
    .some(({ type }) => type === ExtentType.recorded);
  const held = content.damage || size > wholeBlocks ? Math.min(size, reach, wholeBlocks) : size;
  return { size: held, isTrimmed: reach === size && !hasRecordedTail };
}

/** Gives a run its own copy of the blocks that it shares, and leaves the rest where they are. */
async function moveSharedBlocks(repair: RepairTransaction, run: FileRun): Promise<FileRun[]> {
  const base = keyOf(run) - run.start;
  const runs: FileRun[] = [];
  let done = run.start;
  const keepUpTo = (end: number): void => {
    if (end > done) runs.push(FILE_RUN_RULES.slice(run, done, end - done));
  };
  for (const [from, to] of repair.context.usage.shared.ranges(...rangeOf(run))) {
    keepUpTo(from - base);
    for (const copy of await repair.copy(FILE_RUN_RULES.slice(run, from - base, to - from)))
      runs.push(copy);
    done = to - base;
  }
  keepUpTo(run.start + run.count);
  return runs;
}
