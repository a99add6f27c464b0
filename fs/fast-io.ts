// Fast I/O: a request served by one plain call, with no promise and no waiting. Whenever it would
// have to wait it declines, having changed nothing, and the request goes to dispatch.

import type { FastMdl } from '../ccm/interfaces/fast-mdl.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import type { Ccb } from './ccb.js';
import type { Committer } from './committer.js';
import { clipToFile } from './read.js';
import { noteSizeChange } from './resize.js';

/** Whether a request may take the fast path. It changes nothing. */
export function checkIfPossible(
  ccb: Ccb,
  owner: Owner,
  operation: 'read' | 'write',
  offset: number,
  length: number,
): boolean {
  const { fcb } = ccb;
  if (fcb.fastIo !== 'questionable') return fcb.fastIo === 'possible' && operation === 'read';
  if (operation === 'read') return true;
  const file = ccb.cacheMap(owner);
  if (!ccb.options.write || !file.canIWrite(length)) return false;
  // Growing past a last page that is partly used needs that page, and a gap after it needs zeroing.
  const { size } = fcb;
  const mayGrow =
    size % PAGE_SIZE === 0 || (offset <= size && file.sharedCacheMap.isCached(size - 1, 1));
  return (offset + length <= size || mayGrow) && file.wouldCopyWrite(offset, length);
}

/** Starts caching ahead of the first request, if that needs no waiting. */
export function prepareFastIo(ccb: Ccb): void {
  const owner = newOwner();
  if (!ccb.fcb.mainResource.tryAcquireShared(owner)) return;
  ccb.cacheMap(owner);
  ccb.fcb.mainResource.release(owner);
}

/** Locks the bytes into `mdl`, which the caller completes. A read past the end is cut short. */
export function fastRead(ccb: Ccb, offset: number, length: number, mdl: FastMdl): boolean {
  const { fcb } = ccb;
  const owner = newOwner();
  if (!fcb.mainResource.tryAcquireShared(owner)) return false;
  try {
    return (
      checkIfPossible(ccb, owner, 'read', offset, length) &&
      ccb
        .cacheMap(owner)
        .tryFastMdlRead(owner, Math.min(offset, fcb.size), clipToFile(fcb, offset, length), mdl)
    );
  } finally {
    fcb.mainResource.release(owner);
  }
}

export function fastWrite(
  ccb: Ccb,
  offset: number,
  data: Uint8Array,
  committer: Committer,
): boolean {
  const { fcb } = ccb;
  const owner = newOwner();
  if (!fcb.mainResource.tryAcquireExclusive(owner)) return false;
  try {
    if (!checkIfPossible(ccb, owner, 'write', offset, data.length)) return false;
    // This grows the file, so nothing after it may decline.
    if (!fcb.file.writer?.tryReserve(offset, data.length)) return false;
    committer.note(fcb);
    noteSizeChange(fcb, owner);
    const file = ccb.cacheMap(owner);
    if (!file.tryCopyWrite(owner, offset, data)) throw new Error('a reserved write was declined');
    file.sharedCacheMap.noteWrite(offset, data.length);
    return true;
  } finally {
    fcb.mainResource.release(owner);
  }
}
