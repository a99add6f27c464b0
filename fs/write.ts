// Writes that may wait.

import { scatter } from '../base/buffers.js';
import { DiscfsError } from '../base/errors.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import type { PrivateCacheMap } from '../ccm/private-cache-map.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import type { Ccb } from './ccb.js';
import { commitFile, type Committer } from './committer.js';
import { noteSizeChange, undoGrowth, zeroTail } from './resize.js';
import type { FileWriter } from './volume.js';

/** From this size on, a write takes its pages all at once, and lands whole or not at all. */
const MDL_WRITE_BYTES = 64 * 1024;

function writerOf(ccb: Ccb): FileWriter {
  const { writer } = ccb.fcb.file;
  if (!writer || !ccb.options.write)
    throw new DiscfsError('EBADF', 'the file is not open for writing');
  return writer;
}

export interface WriteRequest {
  ccb: Ccb;
  offset: number;
  data: Uint8Array;
  /** The bytes were stored in a mapping earlier, and the kernel is only now passing them on. */
  isWriteBack: boolean;
}

/** Takes the space, grows the file, and runs `fill`. If that fails, the file has its old size. */
async function withReservation(
  { ccb, offset, data: { length }, isWriteBack }: WriteRequest,
  owner: Owner,
  committer: Committer,
  fill: () => Promise<void>,
): Promise<void> {
  const { fcb } = ccb;
  const writer = writerOf(ccb);
  const { size, modifyTime } = fcb.node.attributes;
  committer.note(fcb);
  if (offset + length > size && 'resize' in writer) await zeroTail(fcb, owner);
  if (!writer.tryReserve(offset, length)) {
    using _paging = await fcb.pagingIoResource.acquireExclusive(owner);
    await writer.reserve(offset, length);
  }
  if (isWriteBack && fcb.timeOutranksWriteBack) fcb.node.attributes.modifyTime = modifyTime;
  noteSizeChange(fcb, owner);
  try {
    await fill();
  } catch (error) {
    await undoGrowth(fcb, owner, size);
    throw error;
  }
}

async function cacheMapOf(ccb: Ccb, owner: Owner): Promise<PrivateCacheMap> {
  using _main = await ccb.fcb.mainResource.acquireShared(owner);
  return ccb.cacheMap(owner);
}

export async function cachedWrite(
  request: WriteRequest,
  committer: Committer,
  maxLockBytes: number,
): Promise<void> {
  const { ccb, offset, data } = request;
  using _open = ccb.retain();
  const owner = newOwner();
  const file = await cacheMapOf(ccb, owner);
  await file.waitUntilICanWrite(owner, data.length);
  using _main = await ccb.fcb.mainResource.acquireExclusive(owner);
  await withReservation(request, owner, committer, async () => {
    if (data.length < MDL_WRITE_BYTES || data.length > maxLockBytes) {
      await file.copyWrite(owner, offset, data);
    } else {
      using mdl = await file.prepareMdlWrite(owner, offset, data.length);
      scatter(data, 0, mdl.buffers);
      await mdl.complete();
    }
  });
  if (file.writeThrough) await commitFile(ccb.fcb, owner);
  else file.sharedCacheMap.noteWrite(offset, data.length);
}

/**
 * A file whose layout is fixed takes many direct writes at once, where the cache has no page of
 * theirs. If a reader has brought one in meanwhile it may be stale, and the write must be done again.
 */
async function tryWriteInPlace(
  { ccb, offset, data }: WriteRequest,
  owner: Owner,
): Promise<boolean> {
  const { fcb } = ccb;
  const writer = writerOf(ccb);
  const isUncached = (): boolean => !fcb.stream?.hasPagesIn(offset, data.length);
  if ('resize' in writer || offset + data.length > fcb.size) return false;
  using _main = await fcb.mainResource.acquireShared(owner);
  if (!isUncached()) return false;
  // A write that fails may have changed some bytes, so that too is left to the exclusive path.
  return await writer.write([data], offset).then(isUncached, () => false);
}

/**
 * Writes to the image itself. The range's pages are flushed and purged, so none goes stale. Part
 * of a page has to pass through the cache on its way, to be joined with the rest.
 */
export async function uncachedWrite(request: WriteRequest, committer: Committer): Promise<void> {
  const { ccb, offset, data } = request;
  using _open = ccb.retain();
  const { fcb } = ccb;
  const owner = newOwner();
  const isWholePages = offset % PAGE_SIZE === 0 && data.length % PAGE_SIZE === 0;
  if (isWholePages && (await tryWriteInPlace(request, owner))) return;
  using _main = await fcb.mainResource.acquireExclusive(owner);
  await withReservation(request, owner, committer, async () => {
    if (!isWholePages) await ccb.cacheMap(owner).copyWrite(owner, offset, data);
    await fcb.stream?.writeRange(owner, offset, data.length);
    await fcb.stream?.purge(owner, offset, data.length);
    if (isWholePages) await writerOf(ccb).write([data], offset);
  });
  if (ccb.options.writeThrough) await commitFile(fcb, owner);
}
