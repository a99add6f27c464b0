// Writing runs of a file's bytes to a descriptor of the host.

import { write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import type { FileBytes } from '../../fs/tree-source.js';
import type { ByteRun } from '../../image/zero-runs.js';
import { findAddon } from '../../native/addon.js';

/** For a larger write Linux takes huge pages, which a virtual machine is slow to supply. */
const WRITE_BYTES = 64 * 1024;

const writeAsync = promisify(write);

export function writeRunsNow(
  fd: number,
  { bytes, offset }: FileBytes,
  runs: readonly ByteRun[],
): void {
  for (const { start, end } of runs)
    for (let at = start; at < end;) at += writeSync(fd, bytes, at, end - at, offset + at);
}

/** Another thread writes them. The host is asked to start on its disk, so that it writes while we go on. */
export async function writeRuns(
  fd: number,
  { bytes, offset }: FileBytes,
  runs: readonly ByteRun[],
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
