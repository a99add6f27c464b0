// Checks one file that is not a directory.

import { codeOf, DamageError, reasonOf } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { entryLayoutOf, type FileEntry } from '../format/file-entry.js';
import { FileType, ICB_TAG } from '../format/file-layouts.js';
import { deviceOf, targetOfSymlink } from '../nodes.js';
import type { Content } from '../structures/content.js';
import { reportInTree, type Context } from './context.js';
import { checkContent } from './file-content.js';
import { changeEntry, once, plural } from './findings.js';

export async function checkFile(context: Context, entry: FileEntry, path: string): Promise<void> {
  const { content, flaws, fix: fixAll } = await checkContent(context, entry);
  if (flaws.length > 0) {
    const fix = once(fixAll);
    for (const flaw of flaws) reportInTree(context, { ...flaw, path, stage: 'extents', fix });
    return;
  }
  checkBlockCount(context, entry, content, path);
  await checkSpecialFile(context, entry, path);
}

/** Linux may count blocks that are only set aside, or that list extents. That passes once closed. */
export function checkBlockCount(
  context: Context,
  entry: FileEntry,
  content: Content,
  path: string,
): void {
  if (!context.isWritable) return;
  const runs = [...content.runs];
  const blocksOf = (wanted: number): number =>
    runs.reduce((sum, { type, count }) => sum + (type === wanted ? count : 0), 0);
  const recorded = blocksOf(ExtentType.recorded);
  const excess = entry.recordedBlocks - recorded;
  const allowed = context.integrity?.isClosed
    ? blocksOf(ExtentType.unrecorded) + content.continuations.length
    : 0;
  if (excess >= 0 && excess <= allowed) return;
  reportInTree(context, {
    kind: 'entry',
    stage: 'counts',
    path,
    message: `it counts ${plural(entry.recordedBlocks, 'block')}, but has ${recorded}`,
    fix: changeEntry(entry.address, (block) =>
      entryLayoutOf(block).recordedBlocks.set(block, recorded),
    ),
  });
}

/** A link without a target, or a device without numbers, becomes a plain file and keeps its bytes. */
async function checkSpecialFile(context: Context, entry: FileEntry, path: string): Promise<void> {
  const { fileType } = entry;
  try {
    if (fileType === FileType.symlink) await targetOfSymlink(context.volume, entry);
    if (fileType === FileType.block || fileType === FileType.character)
      await deviceOf(context.volume, entry);
  } catch (error) {
    // Other systems have longer paths than Linux.
    if (codeOf(error) === 'ENAMETOOLONG') return;
    if (!(error instanceof DamageError) && codeOf(error) !== 'E2BIG') throw error;
    reportInTree(context, {
      kind: 'entry',
      stage: 'counts',
      path,
      message: reasonOf(error),
      fix: changeEntry(entry.address, (block) => ICB_TAG.fileType.set(block, FileType.regular)),
    });
  }
}
