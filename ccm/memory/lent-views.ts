// Whole views that are lent in one piece, for streams that are read in large requests.
//
// Such a view takes no frames and no place in the replacement policy, so a stream costs one entry for
// 64 pages and pushes nothing out. Only fast I/O reads it, and only in bulk. Any other read of its
// bytes gets pages of its own, which cannot disagree with it since the stream is read-only.

import { roundDown } from '../../base/rounding.js';
import type { Loan, Mapping } from '../../image/local/mmap-tier.js';
import type { Counters } from '../counters.js';
import type { LockedPages } from '../interfaces/locked-pages.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { pageAfter, VIEW_SIZE } from './geometry.js';

export interface LentView {
  readonly stream: SharedCacheMap;
  readonly index: number;
  readonly mapping: Mapping;
  /** Offset into the mapping. */
  readonly start: number;
  unreadPages: number;
}

export class LentViews {
  /** The oldest comes first, and gives way first. */
  private readonly views = new Set<LentView>();

  constructor(
    private readonly limit: number,
    private readonly counters: Counters,
  ) {}

  has(stream: SharedCacheMap, offset: number): boolean {
    return stream.lentViews?.has(Math.floor(offset / VIEW_SIZE)) ?? false;
  }

  /** Takes over a loan that was read ahead. It starts on a view, and ends on one or with the stream. */
  add(stream: SharedCacheMap, offset: number, length: number, { mapping, start }: Loan): void {
    for (let at = 0; at < length; at += VIEW_SIZE) {
      if (this.has(stream, offset + at)) continue;
      const unreadPages = pageAfter(Math.min(VIEW_SIZE, length - at));
      const view = {
        stream,
        index: (offset + at) / VIEW_SIZE,
        mapping,
        start: start + at,
        unreadPages,
      };
      mapping.retain();
      (stream.lentViews ??= new Map()).set(view.index, view);
      this.views.add(view);
      this.counters.pagesMapped += unreadPages;
      this.counters.readAheadPages += unreadPages;
    }
    mapping.release();
    for (const oldest of this.views) {
      if (this.views.size <= this.limit) break;
      this.remove(oldest);
    }
  }

  /** Describes the range in `pages`, if all of it is lent and usable. That is good until the next `add`. */
  tryDescribe(stream: SharedCacheMap, offset: number, length: number, pages: LockedPages): boolean {
    const found: [view: LentView, bytes: number][] = [];
    pages.beginSpans(offset, length);
    for (let at = offset, end = offset + length; at < end;) {
      const view = stream.lentViews?.get(Math.floor(at / VIEW_SIZE));
      if (!view) return false;
      const bytes = Math.min(end, roundDown(at, VIEW_SIZE) + VIEW_SIZE) - at;
      pages.addSpan(view.mapping, view.start + (at % VIEW_SIZE), bytes);
      found.push([view, bytes]);
      at += bytes;
    }
    const isUsable = pages.areLoansUsable();
    for (const [view, bytes] of found) {
      if (isUsable) this.noteRead(view, bytes);
      else this.remove(view);
    }
    return isUsable;
  }

  /** Gives back the views of one stream, or of all. */
  drop(stream?: SharedCacheMap): void {
    for (const view of stream ? (stream.lentViews?.values() ?? []) : this.views) this.remove(view);
  }

  private noteRead(view: LentView, bytes: number): void {
    const pages = Math.min(view.unreadPages, pageAfter(bytes));
    view.unreadPages -= pages;
    this.counters.readAheadPagesUsed += pages;
  }

  private remove(view: LentView): void {
    this.views.delete(view);
    view.stream.lentViews?.delete(view.index);
    view.mapping.release();
    this.counters.readAheadPagesWasted += view.unreadPages;
  }
}
