// Copying one file's bytes to a descriptor of the host. Holes, and runs of zeros, are left as holes.

import { write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { codeOf } from '../../base/errors.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import type { Ccb } from '../../fs/ccb.js';
import { runsOf, type Run } from '../../image/zero-runs.js';
import { findAddon } from '../../native/addon.js';
import type { Reader } from '../reader.js';

/** A file of this size or more is written by another thread, in pieces of this size. */
export const LARGE_FILE_BYTES = 4 * 1024 * 1024;
const SMALL_PIECE_BYTES = 256 * 1024;
/** For a larger write Linux takes huge pages, which a virtual machine is slow to supply. */
const WRITE_BYTES = 64 * 1024;

const writeAsync = promisify(write);

/** It copies one small file and one large one at a time. */
export class DataCopier {
  private readonly small = Buffer.allocUnsafeSlow(SMALL_PIECE_BYTES);
  private readonly large = [0, 1].map(() => Buffer.allocUnsafeSlow(LARGE_FILE_BYTES));

  constructor(private readonly reader: Reader) {}

  /** Returns where the last write ended. `onProgress` is told how far into the file it is. */
  async copy(file: Ccb, fd: number, onProgress: (offset: number) => void): Promise<number> {
    const { size } = file.fcb;
    const isLarge = size >= LARGE_FILE_BYTES;
    let written = 0;
    let writing: Promise<void> | undefined;
    try {
      // A page or less has no room for a hole, so the many small files are spared the asking.
      for (let offset = 0, end = size > PAGE_SIZE ? 0 : size; offset < size;) {
        if (offset >= end) {
          offset = await this.seek(file, offset, 'data');
          end = await this.seek(file, offset, 'hole');
        }
        const bytes = (isLarge ? this.large.reverse()[0] : this.small).subarray(0, end - offset);
        await this.reader.readInto(file, offset, bytes);
        const runs = runsOf(bytes).filter(({ isZero }) => !isZero);
        if (writing) await writing;
        if (isLarge) (writing = writeRuns(fd, bytes, runs, offset)).catch(() => undefined);
        else writeRunsNow(fd, bytes, runs, offset);
        if (runs.length > 0) written = offset + runs[runs.length - 1].end;
        onProgress((offset += bytes.length));
      }
    } finally {
      if (writing) await writing;
    }
    return written;
  }

  private seek(file: Ccb, offset: number, kind: 'data' | 'hole'): Promise<number> {
    return this.reader.fs.seek(file, offset, kind).catch((error: unknown) => {
      if (codeOf(error) === 'ENXIO') return file.fcb.size;
      throw error;
    });
  }
}

function writeRunsNow(fd: number, bytes: Buffer, runs: readonly Run[], offset: number): void {
  for (const { start, end } of runs)
    for (let at = start; at < end;) at += writeSync(fd, bytes, at, end - at, offset + at);
}

/** The host is asked to start on its disk, so that it writes while we go on. */
async function writeRuns(
  fd: number,
  bytes: Buffer,
  runs: readonly Run[],
  offset: number,
): Promise<void> {
  const addon = findAddon();
  const pieces = runs.flatMap(({ start, end }) =>
    Array.from({ length: Math.ceil((end - start) / WRITE_BYTES) }, (_, index) => {
      const at = start + index * WRITE_BYTES;
      return { at, end: Math.min(end, at + WRITE_BYTES) };
    }),
  );
  const address = addon?.addressOf(bytes) ?? 0;
  const table = Float64Array.from(
    pieces.flatMap(({ at, end }) => [offset + at, address + at, end - at]),
  );
  const [done = 0] = await Promise.all([addon?.writePieces(fd, table), addon?.startWriteBack(fd)]);
  // Those that failed are tried alone, which names the cause.
  for (const piece of pieces.slice(done)) {
    for (let { at } = piece; at < piece.end;)
      at += (await writeAsync(fd, bytes, at, piece.end - at, offset + at)).bytesWritten;
  }
}
