// Holds writers back while too many pages are dirty, in the whole cache or in their file.

import type { Core } from '../core.js';
import { pageAfter } from '../memory/geometry.js';
import type { SharedCacheMap } from '../shared-cache-map.js';

/** Runs when the write may go ahead, or with the error that keeps dirty pages from draining. */
export type PostRoutine = (failure?: Error) => void;

interface DeferredWrite {
  stream: SharedCacheMap;
  pages: number;
  post: PostRoutine;
}

/** A write larger than a limit goes ahead once nothing else is dirty. */
function fits(dirtyPages: number, pages: number, limit: number): boolean {
  return dirtyPages === 0 || dirtyPages + pages <= limit;
}

function fitsStream(stream: SharedCacheMap, pages: number): boolean {
  return fits(stream.table.uncleanCount, pages, stream.dirtyPageLimit);
}

export class Throttle {
  private queue: DeferredWrite[] = [];

  constructor(
    private readonly core: Core,
    /** In pages. */
    readonly limit: number,
  ) {}

  get hasWaiters(): boolean {
    return this.queue.length > 0;
  }

  /** A new write does not overtake those that wait for the same limit; a retried one may. */
  admits(stream: SharedCacheMap, bytes: number, isRetry: boolean): boolean {
    const pages = pageAfter(bytes);
    if (!fits(this.core.dirty.count, pages, this.limit) || !fitsStream(stream, pages)) return false;
    if (isRetry || this.queue.length === 0) return true;
    return !this.queue.some(
      (other) => other.stream === stream || fitsStream(other.stream, other.pages),
    );
  }

  defer(stream: SharedCacheMap, bytes: number, isRetry: boolean, post: PostRoutine): void {
    const write = { stream, pages: pageAfter(bytes), post };
    if (isRetry) this.queue.unshift(write);
    else this.queue.push(write);
    this.core.counters.throttledWrites++;
    this.admitWaiters();
    this.core.lazyWriter.schedule();
  }

  /** Posts, in order, the waiting writes that fit. */
  admitWaiters(): void {
    if (this.queue.length === 0) return;
    let promised = 0;
    let isFull = false;
    this.queue = this.queue.filter(({ stream, pages, post }) => {
      if (!fitsStream(stream, pages)) return true;
      // With nothing dirty, no later event would post the rest.
      const { count } = this.core.dirty;
      isFull ||= count > 0 && count + promised + pages > this.limit;
      if (isFull) return true;
      promised += pages;
      queueMicrotask(post);
      return false;
    });
  }

  failWaiters(failure: Error): void {
    for (const { post } of this.queue.splice(0)) queueMicrotask(() => post(failure));
  }
}
