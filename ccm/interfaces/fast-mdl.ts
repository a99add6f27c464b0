import { PAGE_SIZE, pageAfter, pageAt } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { ReadMdl } from './mdl.js';
import { admitStaged, stagingBuffer, tryStage, type Staged } from './small-miss.js';

/**
 * Fast I/O's MDL. It is used again and again, and completed before anything else uses the cache. So
 * it can hand out a miss as soon as that is staged, and file the pages while the reader is woken.
 */
export class FastMdl extends ReadMdl {
  private staged: Staged | undefined = undefined;

  tryLentViews(map: SharedCacheMap, offset: number, length: number): boolean {
    if (!map.core.lentViews.tryDescribe(map, offset, length, this.pages)) return false;
    this.handOut();
    return true;
  }

  /** The stream must be read-only, so that no cached page can be newer than the staged bytes. */
  tryStage(map: SharedCacheMap, owner: Owner, offset: number, length: number): boolean {
    if (!map.mayBorrow || map.table.frameAt(pageAt(offset)) !== NONE) return false;
    this.staged = tryStage(map, owner, pageAt(offset), offset + length);
    if (!this.staged) return false;
    this.pages.beginSpans(offset, length);
    this.pages.addSpan(stagingBuffer, offset % PAGE_SIZE, length);
    this.handOut();
    return true;
  }

  override complete(): void {
    super.complete();
    const { staged } = this;
    if (!staged) return;
    this.staged = undefined;
    admitStaged(staged);
    const { map, firstPage } = staged;
    for (let page = firstPage; page < firstPage + pageAfter(staged.length); page++) {
      // In a full cache, admitting one page may have evicted another.
      const frame = map.table.frameAt(page);
      if (frame !== NONE) map.core.pool.reference(frame);
    }
  }
}
