// Copying one file's bytes to a descriptor of the host. Holes, and runs of zeros, are left as holes.

import { write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { codeOf } from '../../base/errors.js';
import type { ReadMdl } from '../../ccm/interfaces/mdl.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import type { Ccb } from '../../fs/ccb.js';
import type { FileSystem } from '../../fs/file-system.js';
import { runsOf } from '../../image/zero-runs.js';
import { findAddon } from '../../native/addon.js';

/** A file of this size or more is written by another thread, in pieces of this size. */
export const LARGE_FILE_BYTES = 4 * 1024 * 1024;
/** Small enough to be still in the processor's cache when it is copied. */
const READ_BYTES = 256 * 1024;
/** For a larger write Linux takes huge pages, which a virtual machine is slow to supply. */
const WRITE_BYTES = 64 * 1024;

const writeAsync = promisify(write);

/** It copies one small file and one large one at a time. */
export class DataCopier {
  private readonly small = Buffer.allocUnsafeSlow(READ_BYTES);
  private readonly large = [0, 1].map(() => Buffer.allocUnsafeSlow(LARGE_FILE_BYTES));

  constructor(private readonly fs: FileSystem) {}

  /** Returns where the last write ended. `onProgress` is told how far into the file it is. */
  async copy(file: Ccb, fd: number, onProgress: (offset: number) => void): Promise<number> {
    const { size } = file.fcb;
    let written = 0;
    let writing: Promise<void> | undefined;
    try {
      for (let offset = 0, end = size; offset < size;) {
        // A page or less has no room for a hole, so the many small files are spared the asking.
        if (size > PAGE_SIZE) {
          offset = await this.seek(file, offset, 'data');
          end = await this.seek(file, offset, 'hole');
        }
        while (offset < end) {
          const buffer = size < LARGE_FILE_BYTES ? this.small : this.large.reverse()[0];
          const bytes = buffer.subarray(0, end - offset);
          for (let at = 0; at < bytes.length; at += READ_BYTES) {
            const length = Math.min(READ_BYTES, bytes.length - at);
            const { fs } = this;
            take(
              fs.tryRead(file, offset + at, length) ?? (await fs.read(file, offset + at, length)),
              bytes,
              at,
            );
          }
          const runs = runsOf(bytes).filter(({ isZero }) => !isZero);
          if (size < LARGE_FILE_BYTES) {
            for (const { start, end: stop } of runs)
              for (let at = start; at < stop;)
                at += writeSync(fd, bytes, at, stop - at, offset + at);
          } else {
            await writing;
            (writing = writeRuns(fd, bytes, runs, offset)).catch(() => undefined);
          }
          if (runs.length > 0) written = offset + runs[runs.length - 1].end;
          onProgress((offset += bytes.length));
        }
      }
    } finally {
      if (writing) await writing;
    }
    return written;
  }

  private seek(file: Ccb, offset: number, kind: 'data' | 'hole'): Promise<number> {
    return this.fs.seek(file, offset, kind).catch((error: unknown) => {
      if (codeOf(error) === 'ENXIO') return file.fcb.size;
      throw error;
    });
  }
}

function take(data: ReadMdl | Buffer, target: Buffer, at: number): void {
  if (data instanceof Uint8Array) return target.set(data, at);
  using mdl = data;
  mdl.pages.copyTo(target, at);
}

/** The host is asked to start on its disk, so that it writes while we go on. */
async function writeRuns(
  fd: number,
  bytes: Buffer,
  runs: readonly { start: number; end: number }[],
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
