// Getting hold of a range's pages: the one step that copies, MDLs and pins share.
//
// `tryLockPages` succeeds at once or changes nothing. `whenReady` is the waiting form: it brings
// the pages in and then runs the same synchronous attempt, so no state is trusted across an await.
// A request locks all its frames or none, so two can never wait for each other's.

import { DiscfsError } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import { PAGE_SIZE, pageAfter, pageAt } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import { FILLING, VALID, WRITING } from '../memory/page-pool.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { prefetch, readPages } from '../workers/paging-read.js';
import { writeBack } from '../workers/write-back.js';
import { LockedPages } from './locked-pages.js';

export interface Intent {
  /** The caller replaces every byte of the range, so pages it covers need not be read. */
  readonly overwrites: boolean;
  /** The caller keeps changing the pages after the call, so no write of them may be in flight. */
  readonly lingers: boolean;
}

export const READ: Intent = { overwrites: false, lingers: false };
export const OVERWRITE: Intent = { overwrites: true, lingers: false };
export const PIN: Intent = { overwrites: false, lingers: true };
export const PREPARE_WRITE: Intent = { overwrites: true, lingers: true };

interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** Whether `page` holds valid data that the request does not replace. */
function needsContents(
  validBytes: number,
  range: ByteRange,
  intent: Intent,
  page: number,
): boolean {
  const start = page * PAGE_SIZE;
  const validEnd = Math.min(start + PAGE_SIZE, validBytes);
  if (validEnd <= start) return false;
  return !intent.overwrites || range.offset > start || range.offset + range.length < validEnd;
}

function endPageOf({ offset, length }: ByteRange): number {
  return length === 0 ? 0 : pageAfter(offset + length);
}

/** How many frames locking the range would take from those available. */
function framesNeeded(map: SharedCacheMap, range: ByteRange): number {
  let needed = 0;
  for (let page = pageAt(range.offset), end = endPageOf(range); page < end; page++) {
    if (map.core.pool.locks[map.table.frameAt(page)] === 0) needed++;
  }
  return needed;
}

/** Paging I/O for a file may need to pin metadata, so files leave some frames to pinned streams. */
function hasRoom(map: SharedCacheMap, range: ByteRange): boolean {
  const { pool, metadataReserve } = map.core;
  const needed = framesNeeded(map, range);
  return needed === 0 || pool.availableFrames - needed >= (map.pinAccess ? 0 : metadataReserve);
}

/** Locks the present pages before allocating the absent ones, which could evict them. */
function lockAll(map: SharedCacheMap, pages: LockedPages): void {
  const { pool } = map.core;
  const first = pages.firstPage;
  const count = Math.max(0, endPageOf(pages) - first);
  for (let index = 0; index < count; index++) {
    const frame = (pages.frames[index] = map.table.frameAt(first + index));
    if (frame !== NONE) pool.lock(frame);
  }
  for (let index = 0; index < count; index++) {
    if (pages.frames[index] === NONE) pages.frames[index] = pool.allocate(map.table, first + index);
  }
  pages.count = count;
}

/** Throws unless the range is within the file and small enough to lock at once. */
export function checkRange(map: SharedCacheMap, offset: number, length: number): void {
  map.checkRange(offset, length);
  if (length > map.core.maxLockBytes) {
    throw new DiscfsError(
      'ENOMEM',
      `this cache locks at most ${map.core.maxLockBytes} bytes at once`,
    );
  }
}

/** What locking the range would meet, in a stream with `validBytes` of valid data. */
export function readinessOf(
  map: SharedCacheMap,
  range: ByteRange,
  intent: Intent,
  validBytes: number,
): 'all valid' | 'partly fresh' | 'must wait' {
  const obstacles = intent.lingers ? FILLING | WRITING : FILLING;
  let allValid = true;
  for (let page = pageAt(range.offset), end = endPageOf(range); page < end; page++) {
    const flags = map.core.pool.flags[map.table.frameAt(page)];
    if (flags & obstacles) return 'must wait';
    if (flags & VALID) continue;
    if (needsContents(validBytes, range, intent, page)) return 'must wait';
    allValid = false;
  }
  if (allValid) return 'all valid';
  return hasRoom(map, range) ? 'partly fresh' : 'must wait';
}

/**
 * Locks and describes the range in `pages` if that needs no waiting. A page that is about to be
 * overwritten may come back not yet valid; its bytes outside the range are zero.
 */
export function tryLockPages(
  map: SharedCacheMap,
  offset: number,
  length: number,
  intent: Intent,
  pages: LockedPages,
): boolean {
  checkRange(map, offset, length);
  const { pool } = map.core;
  pages.offset = offset;
  pages.length = length;
  const readiness = readinessOf(map, pages, intent, map.validDataLength);
  if (readiness === 'must wait') return false;

  lockAll(map, pages);
  if (readiness === 'partly fresh') zeroFreshPages(map, pages, intent);
  pages.describe();
  if (!pages.areLoansUsable()) {
    for (let index = 0; index < pages.count; index++) pool.discard(pages.frames[index]);
    pages.unlock();
    return false;
  }
  for (let index = 0; index < pages.count; index++) pool.reference(pages.frames[index]);
  return true;
}

function zeroFreshPages(map: SharedCacheMap, pages: LockedPages, intent: Intent): void {
  const { flags, memory } = map.core.pool;
  for (let index = 0; index < pages.count; index++) {
    const frame = pages.frames[index];
    if (flags[frame] & VALID) continue;
    const start = (pages.firstPage + index) * PAGE_SIZE;
    const isCovered = pages.offset <= start && pages.offset + pages.length >= start + PAGE_SIZE;
    if (intent !== OVERWRITE || !isCovered) memory.bytesOf(frame).fill(0);
    if (!intent.overwrites) flags[frame] |= VALID;
  }
}

/** Runs `attempt`, bringing in the range's pages as often as it returns undefined. */
export async function whenReady<T>(
  map: SharedCacheMap,
  owner: Owner,
  range: ByteRange,
  intent: Intent,
  attempt: () => T | undefined,
): Promise<T> {
  const { counters } = map.core;
  let result = attempt();
  if (!intent.overwrites) counters[result === undefined ? 'misses' : 'hits']++;
  if (result === undefined && map.clusterSize > PAGE_SIZE && !intent.overwrites) {
    const start = roundDown(range.offset, map.clusterSize);
    await prefetch(map, owner, start, roundUp(range.offset + range.length, map.clusterSize), false);
    result = attempt();
  }
  // A loan that went bad once is replaced by a copy, so the host cannot starve the request.
  for (let mayBorrow = true; result === undefined; mayBorrow = false) {
    while (!hasRoom(map, range)) await waitForRoom(map, owner);
    const held = new LockedPages(map.core.pool);
    held.offset = range.offset;
    held.length = range.length;
    lockAll(map, held);
    try {
      let arrival;
      while ((arrival = nextArrival(map, owner, held, intent, mayBorrow))) await arrival;
      result = attempt();
    } finally {
      held.unlock();
    }
  }
  return result;
}

/**
 * Starts reading the held pages that nobody is reading, and returns what to wait for, if anything.
 * Another request's failed read thus becomes a read of our own, of just our pages.
 */
function nextArrival(
  map: SharedCacheMap,
  owner: Owner,
  held: LockedPages,
  intent: Intent,
  mayBorrow: boolean,
): Promise<void> | undefined {
  const { pool } = map.core;
  const wanted: number[] = [];
  let isBlocked = false;
  for (const frame of held.lockedFrames) {
    const flags = pool.flags[frame];
    if (flags & FILLING || (intent.lingers && flags & WRITING)) isBlocked = true;
    else if (flags & VALID || !pool.findView(frame)) continue;
    else if (needsContents(map.validDataLength, held, intent, pool.pageOf(frame)))
      wanted.push(frame);
  }
  if (isBlocked) map.core.readAhead.promote(map, held.offset, held.offset + held.length);
  if (wanted.length > 0) return readPages(map, owner, wanted, mayBorrow);
  return isBlocked ? map.transferEnded.wait() : undefined;
}

async function waitForRoom(map: SharedCacheMap, owner: Owner): Promise<void> {
  const { pool, lazyWriter } = map.core;
  // The lazy writer cannot get at this stream's pages, so the owner must write them itself.
  if (map.pagingIoResource.isHeldExclusive(owner) && map.table.uncleanCount > 0) {
    if (await writeBack(map, owner, 0, Infinity)) return;
  }
  const room = pool.room.wait();
  lazyWriter.schedule();
  await room;
}
