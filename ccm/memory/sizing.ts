// The cache's size when none is given.

import { freemem } from 'node:os';
import { roundDown } from '../../base/rounding.js';
import { PAGE_SIZE } from './geometry.js';

const SMALLEST = 16 * 1024 * 1024;
const LARGEST = 1024 * 1024 * 1024;

/**
 * An eighth of what is free. `limitBytes` is the container's limit: Node returns 0 or nothing
 * where there is none, and the host's free memory says nothing of it.
 */
export function automaticCacheSize(
  freeBytes: number = freemem(),
  limitBytes: number | undefined = process.constrainedMemory(),
): number {
  const available = limitBytes ? Math.min(freeBytes, limitBytes) : freeBytes;
  return Math.min(LARGEST, Math.max(SMALLEST, roundDown(available / 8, PAGE_SIZE)));
}
