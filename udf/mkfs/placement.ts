// Where each file goes. Entries and directories fill one area and files' data another, each in
// the order of the tree and without gaps, so that every file is contiguous.

import { extentListCount, maxExtentBytes } from '../format/allocation-descriptors.js';
import type { Dialect } from '../format/encode.js';
import { roomInNewEntry } from '../format/encode-entry.js';
import { AdType, ATTRIBUTE_HEADER_SIZE } from '../format/file-layouts.js';
import { directorySize } from '../structures/directory.js';
import { hasMetadataPartition } from './settings.js';
import type { NumberedFile } from './numbering.js';

export interface PlacedFile {
  readonly source: NumberedFile;
  /** The size of its content, in bytes. */
  readonly size: number;
  /** Blocks into the entry area. The lists of further descriptors follow the entry. */
  readonly entryBlock: number;
  readonly listCount: number;
  /** Blocks into the entry area for a directory, and into the data area for anything else. */
  readonly contentBlock: number;
  readonly contentBlocks: number;
}

export interface Placement {
  /** Indexed as the tree is. */
  readonly files: PlacedFile[];
  readonly entryBlocks: number;
  readonly dataBlocks: number;
}

/** The file set descriptor and its terminator open the entry area. */
export const FILE_SET_BLOCKS = 2;

/** Players expect extents, so only a link's target is ever kept in its entry. */
export function placeFiles(dialect: Dialect, tree: readonly NumberedFile[]): Placement {
  const { blockSize } = dialect;
  let entryBlocks = FILE_SET_BLOCKS;
  let dataBlocks = 0;
  const files = tree.map((source): PlacedFile => {
    const { children, target, device } = source;
    const size = children ? directorySize(dialect, children) : (target?.length ?? source.size);
    const room = roomInNewEntry(dialect) - (device ? ATTRIBUTE_HEADER_SIZE + device.length : 0);
    const isEmbedded = target !== undefined && size <= room;
    // A short descriptor cannot point out of the metadata partition.
    const adType = hasMetadataPartition(dialect) && !children ? AdType.long : AdType.short;
    const extentCount = Math.ceil(size / maxExtentBytes(dialect));
    const listCount = extentListCount(dialect, adType, room, extentCount);
    const contentBlocks = isEmbedded ? 0 : Math.ceil(size / blockSize);
    const entryBlock = entryBlocks;
    entryBlocks += 1 + listCount;
    const contentBlock = children ? entryBlocks : dataBlocks;
    if (children) entryBlocks += contentBlocks;
    else dataBlocks += contentBlocks;
    return { source, size, entryBlock, listCount, contentBlock, contentBlocks };
  });
  return { files, entryBlocks, dataBlocks };
}
