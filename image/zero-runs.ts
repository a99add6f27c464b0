// Finding the zeros that need not be written, so that a copy stays sparse.

import { CHUNK_BYTES } from './cache/origin.js';

const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** Offsets into the bytes that were judged. */
export interface ByteRun {
  start: number;
  end: number;
  isZero: boolean;
}

/**
 * The runs of `bytes` that are all zero, and those between them. They are whole chunks, counted from
 * the first byte, which a spill relies on for its checksums.
 */
export function runsOf(bytes: Buffer): ByteRun[] {
  const runs: ByteRun[] = [];
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    const end = Math.min(bytes.length, start + CHUNK_BYTES);
    const isZero = bytes[start] === 0 && bytes.compare(ZEROS, 0, end - start, start, end) === 0;
    const last = runs.at(-1);
    if (last?.isZero === isZero) last.end = end;
    else runs.push({ start, end, isZero });
  }
  return runs;
}
