// The file set descriptor, which points at the root directory (ECMA-167 4/8.3).

import { DamageError } from '../base/errors.js';
import { readFields, type ValuesOf } from '../base/layout.js';
import type { Address } from './format/common.js';
import { FILE_SET } from './format/file-layouts.js';
import { TagId } from './format/tag.js';
import { MAX_SEQUENCE_DESCRIPTORS } from './limits.js';
import type { LogicalVolume } from './logical-volume.js';

export type FileSet = ValuesOf<typeof FILE_SET>;

/** The newest descriptor of the first file set. Any block that is not one ends the sequence. */
export async function readFileSet(
  volume: LogicalVolume,
  first: Address & { length: number },
): Promise<FileSet> {
  const read = (address: Address): Promise<FileSet> =>
    volume.readDescriptor('file set descriptor', address, [TagId.fileSet], (block) =>
      readFields(FILE_SET, block),
    );
  let extent = first;
  let index = 0;
  let current = await read(first);
  let prevailing = current;
  for (let count = 1; count < MAX_SEQUENCE_DESCRIPTORS; count++) {
    if (current.next.length > 0) [extent, index] = [current.next, 0];
    else if (++index >= volume.medium.blocksFor(extent.length)) break;
    try {
      current = await read({ partition: extent.partition, block: extent.block + index });
    } catch (error) {
      if (error instanceof DamageError) break;
      throw error;
    }
    if (
      current.number === prevailing.number &&
      current.descriptorNumber > prevailing.descriptorNumber
    )
      prevailing = current;
  }
  return prevailing;
}
