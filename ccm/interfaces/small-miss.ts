// A small miss served without yielding, where the file system can supply the pages at once.
//
// They arrive in one buffer that all caches share, so that no frame is taken unless they do. Whoever
// staged them must call `admitStaged` before anything else uses a cache.

import { roundDown, roundUp } from '../../base/rounding.js';
import type { Loan } from '../../image/local/mmap-tier.js';
import { MAX_TRANSFER_PAGES, PAGE_SIZE, pageAfter, pageAt } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import { VALID } from '../memory/page-pool.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';

export const MAX_STAGED_PAGES = 16;
export const stagingBuffer = Buffer.allocUnsafeSlow(MAX_TRANSFER_PAGES * PAGE_SIZE);
const onePage = stagingBuffer.subarray(0, PAGE_SIZE);

/** Pages of a stream whose bytes start the staging buffer. */
export interface Staged {
  readonly map: SharedCacheMap;
  readonly firstPage: number;
  readonly length: number;
  /** Where the same bytes can be kept without a copy. */
  readonly loan: Loan | undefined;
}

/** Stages from `firstPage` to the end of the page that holds byte `end - 1`. */
export function tryStage(
  map: SharedCacheMap,
  owner: Owner,
  firstPage: number,
  end: number,
  maxPages = MAX_STAGED_PAGES,
): Staged | undefined {
  const { pool, tracer } = map.core;
  const offset = firstPage * PAGE_SIZE;
  const length = Math.min(roundUp(end, PAGE_SIZE), map.validDataLength) - offset;
  if (!map.callbacks.tryPageIn || length <= 0 || length > maxPages * PAGE_SIZE) return undefined;
  if (!pool.canSpare(pageAfter(length))) return undefined;
  tracer?.record({ call: 'pagingRead', owner, stream: map.id, offset, length });
  const target = length === PAGE_SIZE ? onePage : stagingBuffer.subarray(0, length);
  const loan = map.callbacks.tryPageIn(owner, offset, target, map.mayBorrow);
  if (loan === false) return undefined;
  return { map, firstPage, length, loan: loan === true ? undefined : loan };
}

/** Gives a frame to each staged page that has none. */
export function admitStaged({ map, firstPage, length, loan }: Staged): void {
  const { pool, counters } = map.core;
  if (!loan && length % PAGE_SIZE !== 0) stagingBuffer.fill(0, length, roundUp(length, PAGE_SIZE));
  for (let page = firstPage, at = 0; at < length; page++, at += PAGE_SIZE) {
    if (map.table.frameAt(page) !== NONE) continue;
    const frame = pool.allocate(map.table, page);
    if (loan) {
      pool.memory.borrow(frame, loan.mapping, loan.start + at);
      counters.pagesMapped++;
    } else {
      pool.memory.fill(frame, stagingBuffer, at);
      counters.pagesRead++;
      if (map.mayBorrow) counters.pagesNotMapped++;
    }
    pool.flags[frame] |= VALID;
    pool.unlock(frame);
  }
  loan?.mapping.release();
}

/** Brings in the absent pages of a range, and of the clusters that it touches. */
export function tryReadPages(
  map: SharedCacheMap,
  owner: Owner,
  offset: number,
  length: number,
): boolean {
  const end = roundUp(offset + length, map.clusterSize);
  let firstPage = pageAt(roundDown(offset, map.clusterSize));
  while (firstPage < pageAt(end) && map.table.frameAt(firstPage) !== NONE) firstPage++;
  const staged = tryStage(map, owner, firstPage, end);
  if (staged) admitStaged(staged);
  return staged !== undefined;
}
