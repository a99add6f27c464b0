// The copy interface: bytes move between the cache and the caller's buffer.

import { roundDown } from '../../base/rounding.js';
import { PAGE_SIZE, VIEW_SIZE } from '../memory/geometry.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { OVERWRITE, READ, tryLockPages, whenReady } from './page-access.js';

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
  const { scratch: pages, dirty } = map.core;
  if (!tryLockPages(map, offset, source.length, OVERWRITE, pages)) return false;
  pages.copyFrom(source);
  for (let index = 0; index < pages.count; index++) dirty.mark(pages.frames[index]);
  if (source.length > 0) map.extendValidData(offset + source.length);
  pages.unlock();
  return true;
}

/** Cuts a range, at page boundaries, into pieces that any cache can lock. */
function* piecesOf(
  map: SharedCacheMap,
  offset: number,
  length: number,
  limit: number,
): Generator<[number, number]> {
  const step = Math.min(limit, map.core.maxLockBytes);
  for (let start = offset; start < offset + length;) {
    const end = Math.min(offset + length, roundDown(start, PAGE_SIZE) + step);
    yield [start, end];
    start = end;
  }
}

export async function copyOut(
  map: SharedCacheMap,
  owner: Owner,
  offset: number,
  target: Uint8Array,
): Promise<void> {
  for (const [start, end] of piecesOf(map, offset, target.length, 4 * VIEW_SIZE)) {
    const piece = target.subarray(start - offset, end - offset);
    const range = { offset: start, length: piece.length };
    await whenReady(map, owner, range, READ, () => tryCopyOut(map, start, piece) || undefined);
  }
}

export async function copyIn(
  map: SharedCacheMap,
  owner: Owner,
  offset: number,
  source: Uint8Array,
): Promise<void> {
  for (const [start, end] of piecesOf(map, offset, source.length, 4 * VIEW_SIZE)) {
    const piece = source.subarray(start - offset, end - offset);
    const range = { offset: start, length: piece.length };
    await whenReady(map, owner, range, OVERWRITE, () => tryCopyIn(map, start, piece) || undefined);
  }
}

export async function copyZeros(
  map: SharedCacheMap,
  owner: Owner,
  start: number,
  end: number,
): Promise<void> {
  for (const [from, to] of piecesOf(map, start, end - start, ZEROS.length)) {
    await copyIn(map, owner, from, ZEROS.subarray(0, to - from));
    await writeIfOverLimit(map, owner, start, to);
  }
}

/**
 * Before a write past the valid data, so that the device's old bytes in between never show. Cached
 * bytes past the valid length are zero already: their pages need only become dirty.
 */
export async function zeroUpTo(map: SharedCacheMap, owner: Owner, offset: number): Promise<void> {
  const { scratch: pages, dirty } = map.core;
  const gapStart = map.validDataLength;
  for (const [start, end] of piecesOf(map, gapStart, offset - gapStart, VIEW_SIZE)) {
    await whenReady(map, owner, { offset: start, length: end - start }, READ, () => {
      if (!tryLockPages(map, start, end - start, READ, pages)) return undefined;
      for (let index = 0; index < pages.count; index++) dirty.mark(pages.frames[index]);
      map.extendValidData(end);
      pages.unlock();
      return true;
    });
    await writeIfOverLimit(map, owner, gapStart, end);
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
