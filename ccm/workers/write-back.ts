// Writing dirty pages to the file system, for the lazy writer and for flushes.

import { asError } from '../../base/errors.js';
import { MAX_TRANSFER_PAGES, PAGE_SIZE } from '../memory/geometry.js';
import { FILLING, UNCLEAN, WRITING } from '../memory/page-pool.js';
import { newOwner, type Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { WriteWindow } from './write-window.js';

/** The writable frames from `page` on, up to `endPage`, that make one transfer. */
export function writableRun(map: SharedCacheMap, page: number, endPage: number): number[] {
  const frames: number[] = [];
  for (; page < endPage && frames.length < MAX_TRANSFER_PAGES; page++) {
    const frame = map.table.frameAt(page);
    if (!map.core.dirty.isWritable(frame)) break;
    frames.push(frame);
  }
  return frames;
}

/**
 * Writes one run, after the log. The frames are marked as being written before this returns, which
 * keeps pins off them, so their LSNs stand still. If it fails they stay dirty.
 */
async function writeRun(map: SharedCacheMap, owner: Owner, frames: number[]): Promise<void> {
  const { pool, dirty, tracer, counters, throttle } = map.core;
  const offset = pool.pageOf(frames[0]) * PAGE_SIZE;
  const length = Math.min(frames.length * PAGE_SIZE, map.fileSize - offset);
  let lsn = 0;
  for (const frame of frames) {
    dirty.beginWrite(frame);
    lsn = Math.max(lsn, dirty.newestLsn[frame]);
  }
  let succeeded = false;
  try {
    if (lsn > 0 && map.callbacks.flushLogToLsn) {
      await map.callbacks.flushLogToLsn(lsn);
      tracer?.record({ call: 'logFlushed', stream: map.id, lsn });
    }
    tracer?.record({ call: 'pagingWrite', owner, stream: map.id, offset, length });
    await map.callbacks.writePages?.(owner, offset, pool.memory.buffersOf(frames, length));
    succeeded = true;
    counters.pagingWrites++;
    counters.pagesWritten += frames.length;
  } finally {
    if (!succeeded) counters.failedWrites++;
    for (const frame of frames) dirty.endWrite(frame, succeeded);
    map.transferEnded.notify();
    throttle.admitWaiters();
  }
  map.advanceFlushedValidData();
}

/** Writes one run in the background. False if the file system's lock was not free. */
export async function tryLazyWrite(map: SharedCacheMap, frames: number[]): Promise<boolean> {
  const owner = newOwner();
  if (!map.callbacks.acquireForLazyWrite(owner)) return false;
  try {
    map.core.tracer?.record({ call: 'lazyWrite', owner, stream: map.id });
    await writeRun(map, owner, frames);
    map.core.counters.lazyWrites++;
    return true;
  } finally {
    map.callbacks.releaseFromLazyWrite(owner);
  }
}

/**
 * Writes what is unclean now in pages [firstPage, endPage). A failure does not stop the other
 * runs. Returns false if pinned pages had to be left.
 */
export async function writeBack(
  map: SharedCacheMap,
  owner: Owner,
  firstPage: number,
  endPage: number,
): Promise<boolean> {
  const { pool, dirty } = map.core;
  const pages = map.uncleanFrames(firstPage, endPage).map((frame) => pool.pageOf(frame));
  const window = new WriteWindow();
  let isComplete = true;
  let failure: Error | undefined;
  const noteFailure = (error: unknown): Error => (failure ??= asError(error));

  for (let next = 0; next < pages.length;) {
    const page = pages[next];
    const frame = map.table.frameAt(page);
    if (window.isFull) {
      await window.writeEnded.wait();
    } else if (pool.flags[frame] & UNCLEAN && pool.flags[frame] & (WRITING | FILLING)) {
      // A write in flight may fail, or may have begun before the page's last change.
      await map.transferEnded.wait();
    } else if (dirty.isWritable(frame)) {
      const frames = writableRun(map, page, endPage);
      while (pages[next] < page + frames.length) next++;
      window.add(frames.length, writeRun(map, owner, frames).catch(noteFailure));
    } else {
      if (pool.flags[frame] & UNCLEAN) isComplete = false;
      next++;
    }
  }
  await window.drain();
  if (failure) throw failure;
  return isComplete;
}
