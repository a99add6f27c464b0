// SEEK_DATA and SEEK_HOLE.

import { DiscfsError } from '../base/errors.js';
import { newOwner } from '../ccm/resource.js';
import type { Fcb } from './fcb.js';
import type { FileNode } from './volume.js';

export type SeekKind = 'data' | 'hole';

/** The end of the file counts as a hole. */
export async function seek(fcb: Fcb, offset: number, kind: SeekKind): Promise<number> {
  using _fcb = fcb.retain();
  const owner = newOwner();
  using _main = await fcb.mainResource.acquireShared(owner);
  if (offset < fcb.size) {
    // Data that is still only in the cache would look like a hole.
    await fcb.stream?.writeRange(owner, offset, Infinity);
    const found = await seekIn(fcb.file, offset, kind);
    if (found < fcb.size || kind === 'hole') return Math.min(found, fcb.size);
  }
  throw new DiscfsError('ENXIO', `no ${kind} from byte ${offset} on`);
}

/** Goes by what the driver has recorded. It returns the size, or more, if there is none. */
export async function seekIn(node: FileNode, offset: number, kind: SeekKind): Promise<number> {
  if (node.seek) return node.seek(offset, kind);
  while (offset < node.attributes.size) {
    const extent = await node.extentAt(offset);
    if ((extent.source ? 'data' : 'hole') === kind) break;
    offset = extent.offset + extent.length;
  }
  return offset;
}
