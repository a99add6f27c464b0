// The units of the cache. A page number counts pages from the start of one stream.

import { roundDown } from '../../base/rounding.js';

export const PAGE_SIZE = 4096;
export const VIEW_SIZE = 256 * 1024;
export const PAGES_PER_VIEW = VIEW_SIZE / PAGE_SIZE;
/** The most that one paging read or write moves. */
export const MAX_TRANSFER_PAGES = 256;

/** The page that holds byte `offset`. Offsets pass 2^32, so no shifts. */
export function pageAt(offset: number): number {
  return Math.floor(offset / PAGE_SIZE);
}

/** The first page that lies wholly at or after byte `offset`. */
export function pageAfter(offset: number): number {
  return Math.ceil(offset / PAGE_SIZE);
}

/** Cuts a range at multiples of `unit`. No part is over `maxLength`, a whole number of units. */
export function* partsOf(
  start: number,
  length: number,
  maxLength: number,
  unit = PAGE_SIZE,
): Generator<[offset: number, length: number]> {
  for (let offset = start, end; offset < start + length; offset = end) {
    end = Math.min(start + length, roundDown(offset, unit) + maxLength);
    yield [offset, end - offset];
  }
}
