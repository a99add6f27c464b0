// Checks one file's extents, and claims their blocks.

import { Content, FILE_RUN_RULES, type FileRun } from '../content.js';
import { ExtentType, parseDescriptors } from '../format/allocation-descriptors.js';
import type { FileEntry } from '../format/file-entry.js';
import { AdType, ALLOCATION_EXTENT, ALLOCATION_EXTENT_SIZE } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import type { LogicalVolume } from '../logical-volume.js';
import { keyOf } from './block-set.js';
import type { Context } from './context.js';
import { plural, type Fix, type Flaw } from './findings.js';
import type { Mender } from './mender.js';
import { isWithin, listsOf, rangeOf, runsOf, type Span } from './spans.js';

interface ContentCheck {
  content: Content;
  /** As much of the file as its extents reach. */
  size: number;
  /** `mend` puts all of them right. */
  flaws: Flaw[];
  mend: Fix;
}

export async function checkContent(
  { volume, usage, nature, dialect }: Context,
  entry: FileEntry,
): Promise<ContentCheck> {
  const content = await Content.of(volume, entry);
  const isEmbedded = entry.adType === AdType.embedded;
  const { size, isTrimmed } = await reachOf(volume, entry, content);
  const flaws: Flaw[] = [];
  if (content.damage || size < entry.size) {
    const reason = content.damage ? `: ${content.damage.message}` : '';
    flaws.push({
      kind: 'entry',
      message: `its extents hold ${size} of its ${entry.size} bytes${reason}`,
    });
  } else if (!isTrimmed && nature === 'writable' && dialect.revision >= 0x200) {
    // Linux trims it when the file is closed. Windows needs it so (UDF 2.3.6.4).
    flaws.push({ kind: 'entry', message: 'its last extent does not end where it does' });
  }

  const lost = new Set<Span>();
  const yielding = new Set<Span>();
  let lostBlocks = 0;
  let isShared = false;
  const runs = runsOf(content);
  for (const span of [
    ...runs.filter(({ type }) => type !== ExtentType.hole),
    ...listsOf(content),
  ]) {
    if (!isWithin(volume, span, span.count)) {
      lost.add(span);
      lostBlocks += span.count;
    } else if (nature === 'writable') {
      const claim = usage.claimMovable(span);
      if (claim === 'yields') yielding.add(span);
      isShared ||= claim !== 'alone';
    } else {
      usage.claimUnchecked(span);
    }
  }
  if (lost.size > 0)
    flaws.push({
      kind: 'entry',
      message: `it has ${plural(lostBlocks, 'block')} outside the volume`,
    });
  if (isShared)
    flaws.push({
      kind: 'cross-link',
      message: 'it shares blocks with something else, so its bytes may not be its own',
    });

  const mend: Fix = async (mender) => {
    // The other file moves; this one has nothing to do.
    if (flaws.every(({ kind }) => kind === 'cross-link') && yielding.size === 0) return;
    const block = await mender.readEntry(entry.address);
    if (isEmbedded) return mender.setEmbedded(entry.address, block, entry.descriptors);
    const mended: FileRun[][] = [];
    for (const run of runs) {
      if (lost.has(run) || (yielding.has(run) && run.type !== ExtentType.recorded)) {
        mended.push([{ ...run, type: ExtentType.hole }]);
      } else if (yielding.has(run)) {
        mended.push(await moveSharedBlocks(mender, run));
      } else {
        mended.push([run]);
      }
    }
    await mender.setExtents(entry.address, block, mended.flat(), size);
  };
  return { content, size, flaws, mend };
}

/**
 * How many of the file's bytes its extents hold, and whether one ends where the file does. What
 * follows the last extent in its block was never the file's, and must not become part of it.
 */
async function reachOf(
  volume: LogicalVolume,
  entry: FileEntry,
  content: Content,
): Promise<{ size: number; isTrimmed: boolean }> {
  const { adType, address, descriptors, size } = entry;
  const wholeBlocks = content.runs.end * volume.blockSize;
  if (adType === AdType.embedded)
    return { size: Math.min(size, descriptors.length), isTrimmed: true };
  // UDF has no extended descriptors; they are only tolerated.
  if (adType === AdType.extended) return { size: Math.min(size, wholeBlocks), isTrimmed: true };
  let reach = 0;
  for (const list of [undefined, ...content.continuations]) {
    const bytes = list
      ? await volume.readDescriptor(
          'extent list',
          list,
          [TagId.allocationExtent],
          descriptorBytesOf,
        )
      : descriptors;
    for (const { type, length } of parseDescriptors(bytes, adType, address.partition)) {
      if (reach < size && reach % volume.blockSize === 0 && type !== ExtentType.continuation)
        reach += length;
    }
  }
  const hasRecordedTail = content.runs
    .within(volume.medium.blocksFor(size), Infinity)
    .some(({ type }) => type === ExtentType.recorded);
  const held = content.damage || size > wholeBlocks ? Math.min(size, reach, wholeBlocks) : size;
  return { size: held, isTrimmed: reach === size && !hasRecordedTail };
}

function descriptorBytesOf(list: Buffer): Buffer {
  const end = ALLOCATION_EXTENT_SIZE + ALLOCATION_EXTENT.descriptorBytes.get(list);
  return Buffer.from(list.subarray(ALLOCATION_EXTENT_SIZE, end));
}

/** Gives a run its own copy of the blocks that it shares, and leaves the rest where they are. */
async function moveSharedBlocks(mender: Mender, run: FileRun): Promise<FileRun[]> {
  const base = keyOf(run) - run.start;
  const runs: FileRun[] = [];
  let done = run.start;
  const keepUpTo = (end: number): void => {
    if (end > done) runs.push(FILE_RUN_RULES.slice(run, done, end - done));
  };
  for (const [from, to] of mender.context.usage.shared.ranges(...rangeOf(run))) {
    keepUpTo(from - base);
    const targets = mender.allocate(run.partition, from - base, to - from);
    await mender.copy(FILE_RUN_RULES.slice(run, from - base, to - from), targets);
    for (const target of targets) runs.push(target);
    done = to - base;
  }
  keepUpTo(run.start + run.count);
  return runs;
}
