// Finding the zeros that need not be written, so that a copy stays sparse.

/** Bytes are judged this many at a time, counted from the first. */
const GRAIN_BYTES = 64 * 1024;
const ZEROS = Buffer.alloc(GRAIN_BYTES);

/** Offsets into the bytes that were judged. */
export interface Run {
  start: number;
  end: number;
  isZero: boolean;
}

/** The runs of `bytes` that are all zero, and those between them. */
export function runsOf(bytes: Buffer): Run[] {
  const runs: Run[] = [];
  for (let start = 0; start < bytes.length; start += GRAIN_BYTES) {
    const end = Math.min(bytes.length, start + GRAIN_BYTES);
    const isZero = bytes[start] === 0 && bytes.compare(ZEROS, 0, end - start, start, end) === 0;
    const last = runs.at(-1);
    if (last?.isZero === isZero) last.end = end;
    else runs.push({ start, end, isZero });
  }
  return runs;
}
