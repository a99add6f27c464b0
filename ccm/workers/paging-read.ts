// Filling frames from the file system.

import { roundDown, roundUp } from '../../base/rounding.js';
import { allFinished } from '../../base/settle.js';
import type { Speculation } from '../../image/speculation.js';
import { MAX_STAGED_PAGES } from '../interfaces/small-miss.js';
import { MAX_TRANSFER_PAGES, PAGE_SIZE, pageAfter, pageAt, VIEW_SIZE } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import { FILLING, VALID } from '../memory/page-pool.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';

/**
 * Reads locked frames that are not valid, given in page order, each run of neighbours in one
 * transfer. They are marked as filling before this returns.
 */
export function readPages(
  map: SharedCacheMap,
  owner: Owner,
  frames: number[],
  mayBorrow: boolean,
  speculation?: Speculation,
): Promise<void> {
  const { pool } = map.core;
  const transfers: Promise<void>[] = [];
  for (let start = 0, end = 1; start < frames.length; end++) {
    const continues =
      end < frames.length && pool.pageOf(frames[end]) === pool.pageOf(frames[end - 1]) + 1;
    if (continues && end - start < MAX_TRANSFER_PAGES) continue;
    transfers.push(readRun(map, owner, frames.slice(start, end), mayBorrow, speculation));
    start = end;
  }
  return allFinished(transfers);
}

async function readRun(
  map: SharedCacheMap,
  owner: Owner,
  frames: number[],
  mayBorrow: boolean,
  speculation: Speculation | undefined,
): Promise<void> {
  const { pool, tracer, counters } = map.core;
  const offset = pool.pageOf(frames[0]) * PAGE_SIZE;
  const length = Math.min(frames.length * PAGE_SIZE, map.validDataLength - offset);
  tracer?.record({ call: 'pagingRead', owner, stream: map.id, offset, length });
  for (const frame of frames) pool.flags[frame] |= FILLING;
  try {
    // A few pages are not worth a trip to the thread pool to be faulted in.
    const isWorthLending = mayBorrow && map.mayBorrow && frames.length > MAX_STAGED_PAGES;
    const loan = isWorthLending && (await map.callbacks.lendPages?.(owner, offset, length));
    if (loan) {
      frames.forEach((frame, index) => {
        pool.memory.borrow(frame, loan.mapping, loan.start + index * PAGE_SIZE);
      });
      loan.mapping.release();
      counters.pagesMapped += frames.length;
    } else {
      const buffers = pool.memory.buffersOf(frames, length);
      await ((speculation && map.callbacks.readPagesAhead?.(owner, offset, buffers, speculation)) ??
        map.callbacks.readPages(owner, offset, buffers));
      const tail = length % PAGE_SIZE;
      if (tail > 0) pool.memory.bytesOf(frames[frames.length - 1], tail).fill(0);
      counters.pagesRead += frames.length;
      if (map.mayBorrow) counters.pagesNotMapped += frames.length;
    }
    for (const frame of frames) pool.flags[frame] |= VALID;
  } finally {
    for (const frame of frames) pool.flags[frame] &= ~FILLING;
    map.transferEnded.notify();
  }
}

/** Has the views that [start, end) touches lent whole. False if the file system cannot. */
export async function borrowViews(
  map: SharedCacheMap,
  owner: Owner,
  start: number,
  end: number,
): Promise<boolean> {
  const { lentViews, tracer } = map.core;
  end = Math.min(roundUp(end, VIEW_SIZE), map.fileSize);
  for (let offset = roundDown(start, VIEW_SIZE); offset < end; offset += VIEW_SIZE) {
    if (lentViews.has(map, offset)) continue;
    const length = Math.min(end - offset, MAX_TRANSFER_PAGES * PAGE_SIZE);
    tracer?.record({ call: 'pagingRead', owner, stream: map.id, offset, length });
    const loan = await map.callbacks.lendPages?.(owner, offset, length);
    if (!loan) return false;
    lentViews.add(map, offset, length, loan, true);
  }
  return true;
}

/**
 * Reads the absent pages of [start, end) on speculation: it never waits for a frame, and never
 * fails, since whoever needs the pages will meet the error anyway. False if frames were short.
 */
export async function prefetch(
  map: SharedCacheMap,
  owner: Owner,
  start: number,
  end: number,
  isReadAhead: boolean,
  speculation?: Speculation,
): Promise<boolean> {
  const { pool } = map.core;
  const absent: number[] = [];
  const endPage = pageAfter(Math.min(end, map.validDataLength));
  for (let page = pageAt(start); page < endPage; page++) {
    if (map.table.frameAt(page) === NONE) absent.push(page);
  }
  if (absent.length === 0) return true;
  if (!pool.canSpare(absent.length)) return false;
  const frames = absent.map((page) => pool.allocate(map.table, page));
  if (isReadAhead) for (const frame of frames) pool.markReadAhead(frame);
  await readPages(map, owner, frames, true, speculation).catch(() => undefined);
  for (const frame of frames) pool.unlock(frame);
  return true;
}
