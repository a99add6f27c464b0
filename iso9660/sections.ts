// Where a file's bytes are: in one section for each of its records (ECMA-119 6.5).

import { damaged } from '../base/errors.js';
import type { Extent } from '../fs/volume.js';
import type { ByteSource } from '../image/image.js';
import type { Entry, Hierarchy } from './hierarchy.js';
import { RecordFlag } from './layouts.js';
import { MAX_EXTENTS_PER_FILE } from './limits.js';
import type { DirectoryRecord } from './record.js';

/** A way to see the disc: as `blockBytes` of `source` for each logical block. */
export interface BlockView {
  readonly source: ByteSource;
  readonly blockBytes: number;
}

interface Section extends Pick<DirectoryRecord, 'block' | 'unitBlocks' | 'gapBlocks'> {
  /** The section's offset into the file. */
  readonly offset: number;
  readonly length: number;
}

export class Sections {
  readonly size: number = 0;
  private readonly sections: Section[] = [];

  /** A record counts `blockSize` for each block, however many bytes the view has in one. */
  constructor(
    records: readonly DirectoryRecord[],
    blockSize: number,
    readonly view: BlockView,
  ) {
    const { blockBytes } = view;
    for (const { block, size, unitBlocks, gapBlocks } of records) {
      const length = blockBytes === blockSize ? size : Math.ceil(size / blockSize) * blockBytes;
      this.sections.push({ offset: this.size, length, block, unitBlocks, gapBlocks });
      this.size += length;
    }
  }

  extentAt(offset: number): Extent & { source: ByteSource } {
    if (offset >= this.size) throw damaged('a file is longer than its extents');
    let low = 0;
    for (let high = this.sections.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (this.sections[middle].offset <= offset) low = middle;
      else high = middle;
    }
    const section = this.sections[low];
    const { source, blockBytes } = this.view;
    const { unitBlocks, gapBlocks } = section;
    // An interleaved section is units of blocks with gaps between them.
    const unitBytes = unitBlocks > 0 && gapBlocks > 0 ? unitBlocks * blockBytes : section.length;
    const unit = Math.floor((offset - section.offset) / unitBytes);
    return {
      offset: section.offset + unit * unitBytes,
      length: Math.min(unitBytes, section.length - unit * unitBytes),
      source,
      sourceOffset: (section.block + unit * (unitBlocks + gapBlocks)) * blockBytes,
    };
  }
}

/** All the records of the file that `entry` begins. */
export async function recordsOf(hierarchy: Hierarchy, entry: Entry): Promise<DirectoryRecord[]> {
  const records = [entry.record];
  let { position, record } = entry;
  while (record.flags & RecordFlag.continues) {
    if (records.length === MAX_EXTENTS_PER_FILE)
      throw damaged(`the file at byte ${entry.position} has over ${MAX_EXTENTS_PER_FILE} extents`);
    position += record.length;
    const rest = await hierarchy.readRestOfSector(position);
    if (rest[0] === 0) position += rest.length;
    const next = await hierarchy.recordAt(position);
    if (!next?.name.equals(record.name))
      throw damaged(`the file at byte ${entry.position} has lost its last extent`);
    records.push((record = next));
  }
  const { image, blockSize } = hierarchy;
  const isInside = records.every(({ block, size }) => block * blockSize + size <= image.size);
  if (isInside && records.reduce((sum, { size }) => sum + size, 0) > image.size)
    throw damaged(`the extents of the file at byte ${entry.position} overlap`);
  return records;
}
