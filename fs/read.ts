// Reads that may wait.

import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import { newOwner } from '../ccm/resource.js';
import type { Ccb } from './ccb.js';
import type { Fcb } from './fcb.js';
import { readExtents } from './paging-io.js';

export function clipToFile(fcb: Fcb, offset: number, length: number): number {
  return Math.max(0, Math.min(length, fcb.size - offset));
}

/** Returns the cache's own pages, or a copy where the cache is too small to lock them all. */
export async function cachedRead(
  ccb: Ccb,
  offset: number,
  wanted: number,
  maxLockBytes: number,
): Promise<ReadMdl | Buffer> {
  using _open = ccb.retain();
  const owner = newOwner();
  using _main = await ccb.fcb.mainResource.acquireShared(owner);
  const length = clipToFile(ccb.fcb, offset, wanted);
  if (length > 0 && length <= maxLockBytes) {
    return await ccb.cacheMap(owner).mdlRead(owner, offset, length);
  }
  const bytes = Buffer.allocUnsafe(length);
  if (length > 0) await ccb.cacheMap(owner).copyRead(owner, offset, bytes);
  return bytes;
}

/** Reads from the image itself, once it has the range's dirty pages. */
export async function uncachedRead(ccb: Ccb, offset: number, wanted: number): Promise<Buffer> {
  using _open = ccb.retain();
  const { fcb } = ccb;
  const owner = newOwner();
  using _main = await fcb.mainResource.acquireShared(owner);
  const bytes = Buffer.allocUnsafe(clipToFile(fcb, offset, wanted));
  await fcb.stream?.writeRange(owner, offset, bytes.length);
  await readExtents(fcb.file, offset, [bytes]);
  return bytes;
}
