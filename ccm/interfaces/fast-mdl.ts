import { MAX_TRANSFER_PAGES, PAGE_SIZE, pageAfter, pageAt } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { ReadMdl } from './mdl.js';
import {
  admitStaged,
  MAX_STAGED_PAGES,
  stagingBuffer,
  tryStage,
  type Staged,
} from './small-miss.js';

/** What the kernel asks for at a time while it follows a stream. */
export const BULK_READ_BYTES = 128 * 1024;

/**
 * Fast I/O's MDL. It is used again and again, and completed before anything else uses the cache. So
 * it can hand out a miss as soon as that is staged, and file the pages while the reader is woken.
 */
export class FastMdl extends ReadMdl {
  private staged: Staged | undefined = undefined;

  /** It holds a large miss that the host had in memory, and will file that as lent views. */
  get isStreamingFromHost(): boolean {
    return this.staged?.loan !== undefined && this.staged.length >= BULK_READ_BYTES;
  }

  tryLentViews(map: SharedCacheMap, offset: number, length: number): boolean {
    if (!map.core.lentViews.tryDescribe(map, offset, length, this.pages)) return false;
    this.handOut();
    return true;
  }

  /** The stream must be read-only, so that no cached page can be newer than the staged bytes. */
  tryStage(map: SharedCacheMap, owner: Owner, offset: number, length: number): boolean {
    if (!map.mayBorrow || map.table.frameAt(pageAt(offset)) !== NONE) return false;
    const maxPages = length >= BULK_READ_BYTES ? MAX_TRANSFER_PAGES : MAX_STAGED_PAGES;
    this.staged = tryStage(map, owner, pageAt(offset), offset + length, maxPages);
    if (!this.staged) return false;
    this.pages.beginSpans(offset, length);
    this.pages.addSpan(stagingBuffer, offset % PAGE_SIZE, length);
    this.handOut();
    return true;
  }

  override complete(): void {
    super.complete();
    const { staged, isStreamingFromHost } = this;
    if (!staged) return;
    this.staged = undefined;
    const { map, firstPage, length, loan } = staged;
    if (loan && isStreamingFromHost)
      return map.core.lentViews.add(map, firstPage * PAGE_SIZE, length, loan, false);
    admitStaged(staged);
    for (let page = firstPage; page < firstPage + pageAfter(length); page++) {
      // In a full cache, admitting one page may have evicted another.
      const frame = map.table.frameAt(page);
      if (frame !== NONE) map.core.pool.reference(frame);
    }
  }
}
