/** Running totals since the cache was made. */
export class Counters {
  /** Copy reads, MDL reads, maps and pins that found all their pages present. */
  hits = 0;
  /** The reads that had to wait for a page. */
  misses = 0;
  /** Pages copied in by paging reads. */
  pagesRead = 0;
  /** Those of them that the mmap tier could have lent: the data of read-only files. */
  pagesNotMapped = 0;
  /** Pages taken in place from the mmap tier. */
  pagesMapped = 0;
  pagesEvicted = 0;
  readAheadPages = 0;
  readAheadPagesUsed = 0;
  /** Pages read ahead and dropped before anybody asked for them. */
  readAheadPagesWasted = 0;
  /** Read-ahead on a slow device that a seek or a close cancelled. Its pages count as wasted. */
  readAheadsCancelled = 0;
  pagesWritten = 0;
  /** Paging writes of any origin, and those of them that the lazy writer made. */
  pagingWrites = 0;
  lazyWrites = 0;
  failedWrites = 0;
  throttledWrites = 0;
  lockWaits = 0;
}
