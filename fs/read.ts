// Reads that may wait.

import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import { MAX_STAGED_PAGES, stagingBuffer } from '../ccm/interfaces/small-miss.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import { newOwner } from '../ccm/resource.js';
import type { Ccb } from './ccb.js';
import type { Fcb } from './fcb.js';
import { readExtents, tryReadExtent } from './paging-io.js';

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

/** Does what `uncachedRead` does, if that needs no waiting. The next read overwrites the bytes. */
export function tryUncachedRead({ fcb }: Ccb, offset: number, wanted: number): Buffer | undefined {
  const length = clipToFile(fcb, offset, wanted);
  const owner = newOwner();
  if (length === 0 || length > MAX_STAGED_PAGES * PAGE_SIZE || fcb.stream?.isDirty)
    return undefined;
  if (!fcb.mainResource.tryAcquireShared(owner)) return undefined;
  try {
    const bytes = stagingBuffer.subarray(0, length);
    return tryReadExtent(fcb.file, offset, bytes, false) ? bytes : undefined;
  } finally {
    fcb.mainResource.release(owner);
  }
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
