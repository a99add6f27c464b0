// Whole views that are lent in one piece, for streams that are read in large requests.
//
// Such a view takes no frames and no place in the replacement policy, so a stream costs one entry for
// 64 pages and pushes nothing out. Only fast I/O reads it, and only in bulk. Any other read of its
// bytes gets pages of its own, which cannot disagree with it since the stream is read-only.

import type { Loan, Mapping } from '../../image/local/mmap-tier.js';
import type { Counters } from '../counters.js';
import type { LockedPages } from '../interfaces/locked-pages.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { pageAfter, VIEW_SIZE } from './geometry.js';

export interface LentView {
  readonly stream: SharedCacheMap;
  readonly index: number;
  readonly mapping: Mapping;
  /** A byte's offset into the mapping, less its offset into the stream. */
  readonly shift: number;
  /** The bytes of the stream that are lent, which may be only part of the view. */
  readonly start: number;
  end: number;
  unreadPages: number;
}

export class LentViews {
  /** The oldest comes first, and gives way first. */
  private readonly views = new Set<LentView>();

  constructor(
    private readonly limit: number,
    private readonly counters: Counters,
  ) {}

  /** Whether the view that starts at `offset` is lent whole. */
  has(stream: SharedCacheMap, offset: number): boolean {
    const view = stream.lentViews?.get(offset / VIEW_SIZE);
    return view?.start === offset && view.end === Math.min(offset + VIEW_SIZE, stream.fileSize);
  }

  /** Takes over a loan of `length` bytes of the stream. */
  add(
    stream: SharedCacheMap,
    offset: number,
    length: number,
    loan: Loan,
    isReadAhead: boolean,
  ): void {
    const { mapping } = loan;
    const shift = loan.start - offset;
    for (let start = offset, end; start < offset + length; start = end) {
      const index = Math.floor(start / VIEW_SIZE);
      end = Math.min(offset + length, (index + 1) * VIEW_SIZE);
      const pages = pageAfter(end - start);
      const known = stream.lentViews?.get(index);
      if (known && known.start <= start && known.end >= end) continue;
      if (known?.end === start && known.mapping === mapping && known.shift === shift) {
        known.end = end;
      } else {
        if (known) this.remove(known);
        const view = {
          stream,
          index,
          mapping,
          shift,
          start,
          end,
          unreadPages: isReadAhead ? pages : 0,
        };
        mapping.retain();
        (stream.lentViews ??= new Map()).set(index, view);
        this.views.add(view);
        this.counters.readAheadPages += view.unreadPages;
      }
      this.counters.pagesMapped += pages;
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
      if (!view || at < view.start || at >= view.end) return false;
      const bytes = Math.min(end, view.end) - at;
      pages.addSpan(view.mapping, at + view.shift, bytes);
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
