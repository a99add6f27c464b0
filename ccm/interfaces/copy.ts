// The copy interface: bytes move between the cache and the caller's buffer.

import { partsOf, VIEW_SIZE } from '../memory/geometry.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { OVERWRITE, READ, tryLockPages, whenReady, type Intent } from './page-access.js';

const ZEROS = Buffer.alloc(VIEW_SIZE);

export function tryCopyOut(map: SharedCacheMap, offset: number, target: Uint8Array): boolean {
  const pages = map.core.scratch;
  if (!tryLockPages(map, offset, target.length, READ, pages)) return false;
  try {
    pages.copyTo(target, 0);
  } finally {
    pages.unlock();
  }
  return true;
}

export function tryCopyIn(map: SharedCacheMap, offset: number, source: Uint8Array): boolean {
  const pages = map.core.scratch;
  if (!tryLockPages(map, offset, source.length, OVERWRITE, pages)) return false;
  pages.copyFrom(source);
  map.markDirty(pages);
  pages.unlock();
  return true;
}

/** Reads into `bytes`, or overwrites with them, in parts that the cache can lock. */
export async function copy(
  map: SharedCacheMap,
  owner: Owner,
  offset: number,
  bytes: Uint8Array,
  intent: Intent,
): Promise<void> {
  const tryCopy = intent.overwrites ? tryCopyIn : tryCopyOut;
  const step = Math.min(4 * VIEW_SIZE, map.core.maxLockBytes);
  for (const [start, length] of partsOf(offset, bytes.length, step)) {
    const part = bytes.subarray(start - offset, start - offset + length);
    const range = { offset: start, length };
    await whenReady(map, owner, range, intent, () => tryCopy(map, start, part) || undefined);
  }
}

export async function copyZeros(
  map: SharedCacheMap,
  owner: Owner,
  start: number,
  end: number,
): Promise<void> {
  const step = Math.min(ZEROS.length, map.core.maxLockBytes);
  for (const [offset, length] of partsOf(start, end - start, step)) {
    await copy(map, owner, offset, ZEROS.subarray(0, length), OVERWRITE);
    await writeIfOverLimit(map, owner, start, offset + length);
  }
}

/**
 * Before a write past the valid data, so that the device's old bytes in between never show. Cached
 * bytes past the valid length are zero already: their pages need only become dirty.
 */
export async function zeroUpTo(map: SharedCacheMap, owner: Owner, offset: number): Promise<void> {
  const pages = map.core.scratch;
  const gapStart = map.validDataLength;
  const step = Math.min(VIEW_SIZE, map.core.maxLockBytes);
  for (const [start, length] of partsOf(gapStart, offset - gapStart, step)) {
    await whenReady(map, owner, { offset: start, length }, READ, () => {
      if (!tryLockPages(map, start, length, READ, pages)) return undefined;
      map.markDirty(pages);
      pages.unlock();
      return true;
    });
    await writeIfOverLimit(map, owner, gapStart, start + length);
  }
}

/** A run of zeros can be far larger than the cache, so it is written as it is made. */
async function writeIfOverLimit(
  map: SharedCacheMap,
  owner: Owner,
  start: number,
  end: number,
): Promise<void> {
  if (map.core.dirty.count > map.core.throttle.limit)
    await map.writeRange(owner, start, end - start);
}
