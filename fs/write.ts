// Writes that may wait.

import { PAGE_SIZE } from '../ccm/geometry.js';
import type { PrivateCacheMap } from '../ccm/private-cache-map.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import { scatter } from '../image/buffers.js';
import { DiscfsError } from '../image/errors.js';
import type { Ccb } from './ccb.js';
import { commitFile, type Committer } from './committer.js';
import { noteSizeChange, zeroTail } from './resize.js';
import type { FileWriter } from './volume.js';

/** From this size on, a write takes its pages all at once, and lands whole or not at all. */
const MDL_WRITE_BYTES = 64 * 1024;

function writerOf(ccb: Ccb): FileWriter {
  const { writer } = ccb.fcb.file;
  if (!writer || !ccb.options.write)
    throw new DiscfsError('EBADF', 'the file is not open for writing');
  return writer;
}

/** Takes the space, and grows the file. */
async function reserve(
  ccb: Ccb,
  owner: Owner,
  offset: number,
  length: number,
  committer: Committer,
): Promise<void> {
  const { fcb } = ccb;
  const writer = writerOf(ccb);
  committer.note(fcb);
  if (offset + length > fcb.size && 'resize' in writer) await zeroTail(fcb, owner);
  if (!writer.tryReserve(offset, length)) {
    using _paging = await fcb.pagingIoResource.acquireExclusive(owner);
    await writer.reserve(offset, length);
  }
  noteSizeChange(fcb, owner);
}

async function cacheMapOf(ccb: Ccb, owner: Owner): Promise<PrivateCacheMap> {
  using _main = await ccb.fcb.mainResource.acquireShared(owner);
  return ccb.cacheMap(owner);
}

export async function cachedWrite(
  ccb: Ccb,
  offset: number,
  data: Uint8Array,
  committer: Committer,
  maxLockBytes: number,
): Promise<void> {
  using _open = ccb.retain();
  const owner = newOwner();
  const file = await cacheMapOf(ccb, owner);
  await file.waitUntilICanWrite(owner, data.length);
  using _main = await ccb.fcb.mainResource.acquireExclusive(owner);
  await reserve(ccb, owner, offset, data.length, committer);
  if (data.length < MDL_WRITE_BYTES || data.length > maxLockBytes) {
    await file.copyWrite(owner, offset, data);
  } else {
    using mdl = await file.prepareMdlWrite(owner, offset, data.length);
    scatter(data, 0, mdl.buffers);
    await mdl.complete();
  }
  if (file.writeThrough) await commitFile(ccb.fcb, owner);
  else file.sharedCacheMap.noteWrite(offset, data.length);
}

/**
 * Writes to the image itself. The range's pages are flushed and purged, so none goes stale. Part
 * of a page has to pass through the cache on its way, to be joined with the rest.
 */
export async function uncachedWrite(
  ccb: Ccb,
  offset: number,
  data: Uint8Array,
  committer: Committer,
): Promise<void> {
  using _open = ccb.retain();
  const { fcb } = ccb;
  const owner = newOwner();
  const isWholePages = offset % PAGE_SIZE === 0 && data.length % PAGE_SIZE === 0;
  using _main = await fcb.mainResource.acquireExclusive(owner);
  await reserve(ccb, owner, offset, data.length, committer);
  if (!isWholePages) await ccb.cacheMap(owner).copyWrite(owner, offset, data);
  await fcb.stream?.writeRange(owner, offset, data.length);
  await fcb.stream?.purge(owner, offset, data.length);
  if (isWholePages) await writerOf(ccb).write([data], offset);
  if (ccb.options.writeThrough) await commitFile(fcb, owner);
}
