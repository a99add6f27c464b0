// Finds files that no directory names, among the blocks that are marked as in use but unclaimed.
// An entry in a free block, or one without links, is that of a deleted file.

import { yieldOrAbort } from '../../base/cancellation.js';
import { noneIfDamage } from '../../base/errors.js';
import { FILE_ENTRY_TAGS, type FileEntry } from '../format/file-entry.js';
import { FileType } from '../format/file-layouts.js';
import { isName } from '../format/identifier.js';
import { tagFault } from '../format/tag.js';
import type { Span } from '../structures/block-store.js';
import { Content } from '../structures/content.js';
import { readFileEntry } from '../structures/icb.js';
import { addressOf, BlockSet, keyOf } from './block-set.js';
import type { Context } from './context.js';
import { stretchesOf } from './directories.js';
import type { PartitionSpace } from './free-space.js';
import { LostAndFound } from './lost-and-found.js';
import { isNameable } from './pointers.js';
import { isWithin, keysOf, rangeOf, spansOf } from './spans.js';
import type { TreeWalk } from './tree.js';

const STEP_BYTES = 256 * 1024;

/** `space` is that of the partition that holds the root. */
export async function checkOrphans(
  context: Context,
  tree: TreeWalk,
  space: PartitionSpace,
): Promise<void> {
  const { volume, usage, findings } = context;
  const [files, directories, named] = [new BlockSet(), new BlockSet(), new BlockSet()];
  for await (const entry of unclaimedEntries(context, space)) {
    if (entry.fileType !== FileType.directory) {
      files.add(keyOf(entry.address));
      continue;
    }
    const content = await Content.of(volume, entry);
    // Blocks that have since gone to another directory would give that one's files a second name.
    const isTaken = (span: Span): boolean =>
      isWithin(volume, span, span.count) && usage.used.hasAny(...rangeOf(span));
    if (spansOf(content).some(isTaken)) continue;
    directories.add(keyOf(entry.address));
    for await (const { identifiers } of stretchesOf(content, entry.size)) {
      for (const identifier of identifiers.filter(isName)) named.add(keyOf(identifier));
    }
  }

  const home = new LostAndFound(() => tree.totals.maxUniqueId + 1);
  // The tops of lost trees come first. Directories that are left after them form loops.
  for (const [candidates, wantsNamed] of [
    [directories, false],
    [directories, true],
    [files, true],
    [files, false],
  ] as const) {
    for (const [start, end] of candidates.ranges(...keysOf(volume, space.partition))) {
      for (let key = start; key < end; key++) {
        if (named.has(key) !== wantsNamed || usage.used.has(key)) continue;
        await yieldOrAbort(context.signal);
        const entry = await readFileEntry(volume, addressOf(key));
        const path = `#${entry.address.block}`;
        const what = candidates === directories ? 'directory' : `file of ${entry.size} bytes`;
        findings.add({
          kind: 'orphan',
          stage: 'orphans',
          path,
          message: `a ${what} has no name, and belongs in /lost+found`,
          fix: home.expect(entry, path),
        });
        await tree.walkOrphan(entry, path);
      }
    }
  }
}

async function* unclaimedEntries(
  { volume, signal }: Context,
  space: PartitionSpace,
): AsyncGenerator<FileEntry> {
  const { blockSize } = volume;
  const { partition } = space;
  for (const [start, end] of space.leaked()) {
    for (let first = start; first < end; first += STEP_BYTES / blockSize) {
      await yieldOrAbort(signal);
      const count = Math.min(end - first, STEP_BYTES / blockSize);
      // A block that cannot be read stays zero, and holds no entry.
      const copies = Array.from({ length: volume.partition(partition).copies }, () =>
        Buffer.alloc(count * blockSize),
      );
      for (const [copy, bytes] of copies.entries())
        await volume.read({ partition, block: first }, bytes, copy).catch(noneIfDamage);
      for (let block = first; block < first + count; block++) {
        const at = (block - first) * blockSize;
        if (copies.every((bytes) => tagFault(bytes, FILE_ENTRY_TAGS, block, at))) continue;
        const entry = await readFileEntry(volume, { partition, block }).catch(noneIfDamage);
        if (entry?.address.block === block && isNameable(entry) && entry.links > 0) yield entry;
      }
    }
  }
}
