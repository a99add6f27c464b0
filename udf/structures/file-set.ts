// The file set descriptor, which points at the root directory (ECMA-167 4/8.3).

import { noneIfDamage } from '../../base/errors.js';
import { readFields, type ValuesOf } from '../../base/layout.js';
import type { Address } from '../format/common.js';
import { FILE_SET } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import { MAX_SEQUENCE_DESCRIPTORS } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';

type FileSetFields = ValuesOf<typeof FILE_SET>;

export interface FileSet extends FileSetFields {
  /** The extents of the whole sequence (ECMA-167 4/8.3.1). */
  readonly extents: FileSetFields['next'][];
}

/** Reads the newest descriptor of the first file set. Any block that is not one ends the sequence. */
export async function readFileSet(
  volume: LogicalVolume,
  first: FileSetFields['next'],
): Promise<FileSet> {
  const read = (address: Address): Promise<FileSetFields> =>
    volume.readDescriptor('file set descriptor', address, [TagId.fileSet], (block) =>
      readFields(FILE_SET, block),
    );
  const extents = [first];
  let [extent, index] = [first, 0];
  let current: FileSetFields | undefined = await read(first);
  let newest = current;
  for (let count = 1; current && count < MAX_SEQUENCE_DESCRIPTORS; count++) {
    if (current.number === newest.number && current.descriptorNumber > newest.descriptorNumber)
      newest = current;
    if (current.next.length > 0) {
      [extent, index] = [current.next, 0];
      extents.push(extent);
    } else if (++index >= volume.medium.blocksFor(extent.length)) break;
    current = await read({ ...extent, block: extent.block + index }).catch(noneIfDamage);
  }
  return { ...newest, extents };
}
