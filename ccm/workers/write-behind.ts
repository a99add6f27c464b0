// Writes a long sequential write at once, and gives its frames back.
//
// Such a writer does not return to its pages. So the device works while it writes, and it keeps
// using the same few frames. Whatever cannot be written here is left to the lazy writer.

import { MAX_TRANSFER_PAGES, pageAt } from '../memory/geometry.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { tryLazyWrite, writableRun } from './write-back.js';
import { WriteWindow } from './write-window.js';

/** A shorter run of writes stays cached. */
const LONG_RUN_BYTES = 4 * 1024 * 1024;

/** Writes that each began where the last one ended, in bytes of the stream. */
interface WriteRun {
  readonly start: number;
  end: number;
  /** The first page that has not been passed on. */
  nextPage: number;
  isWorking: boolean;
}

export class WriteBehind {
  private readonly runs = new WeakMap<SharedCacheMap, WriteRun>();
  private readonly window = new WriteWindow();
  private isStopped = false;

  /** The range has just been written to the cache. */
  observe(stream: SharedCacheMap, offset: number, length: number): void {
    let run = this.runs.get(stream);
    if (run?.end !== offset) {
      run = { start: offset, end: offset, nextPage: pageAt(offset), isWorking: false };
      this.runs.set(stream, run);
    }
    run.end += length;
    const isLong = run.end - run.start >= LONG_RUN_BYTES;
    if (isLong && !run.isWorking && hasTransfer(run)) void this.work(stream, run);
  }

  stop(): Promise<void> {
    this.isStopped = true;
    return this.window.drain();
  }

  private async work(stream: SharedCacheMap, run: WriteRun): Promise<void> {
    run.isWorking = true;
    // The write that asked for this is answered first.
    await Promise.resolve();
    while (hasTransfer(run) && stream.writeBehind && !this.isStopped) {
      if (this.window.isFull) {
        await this.window.writeEnded.wait();
        continue;
      }
      const frames = writableRun(stream, run.nextPage, Infinity);
      if (frames.length > 0) this.window.add(frames.length, write(stream, run.nextPage, frames));
      run.nextPage += Math.max(1, frames.length);
    }
    run.isWorking = false;
  }
}

function hasTransfer({ end, nextPage }: WriteRun): boolean {
  return pageAt(end) - nextPage >= MAX_TRANSFER_PAGES;
}

async function write(stream: SharedCacheMap, firstPage: number, frames: number[]): Promise<void> {
  if (await tryLazyWrite(stream, frames).catch(() => false))
    stream.dropCleanPages(firstPage, firstPage + frames.length);
}
