// Whole views that are lent in one piece, for streams that are read in large requests.
//
// Such a view takes no frames and no place in the replacement policy, so a stream costs one entry for
// 64 pages. It has what others leave of the budget, and pushes pages out only for its read-ahead.
// Only fast I/O reads it, and only in bulk. Any other read of its bytes gets pages of its own, which
// cannot disagree with it since the stream is read-only.

import type { Account, Budget } from '../../base/budget.js';
import type { Loan, Mapping } from '../../image/local/mmap-tier.js';
import type { Counters } from '../counters.js';
import type { LockedPages } from '../interfaces/locked-pages.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { PAGE_SIZE, pageAfter, VIEW_SIZE } from './geometry.js';

/** Views keep a quarter of the cache whoever else wants it, up to the read-ahead of four streams. */
const MAX_KEPT_BYTES = 32 * 2 ** 20;

export interface LentView {
  readonly stream: SharedCacheMap;
  readonly index: number;
  readonly mapping: Mapping;
  /** A byte's offset into the mapping, less its offset into the stream. */
  readonly shift: number;
  /** The bytes of the stream that are lent, which may be only part of the view. */
  start: number;
  end: number;
  unreadPages: number;
}

export class LentViews {
  bytes = 0;
  private readonly keptBytes: number;
  private readonly account: Account;
  /** The oldest comes first, and gives way first. */
  private readonly views = new Set<LentView>();

  constructor(
    private readonly maxBytes: number,
    private readonly budget: Budget,
    private readonly counters: Counters,
  ) {
    this.keptBytes = Math.min(MAX_KEPT_BYTES, maxBytes / 4);
    this.account = budget.account('lentViews', (bytes) => this.giveBack(bytes));
  }

  get count(): number {
    return this.views.size;
  }

  /** What it would give back if it were asked. */
  get surplusBytes(): number {
    return Math.max(0, this.bytes - this.keptBytes);
  }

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
      let view = stream.lentViews?.get(index);
      const isInLine = view?.mapping === mapping && view.shift === shift;
      if (!view || !isInLine || view.end < start || end < view.start) {
        if (view) this.remove(view);
        view = { stream, index, mapping, shift, start, end: start, unreadPages: 0 };
        mapping.retain();
        (stream.lentViews ??= new Map()).set(index, view);
        this.views.add(view);
      }
      this.widen(view, start, end, isReadAhead);
    }
    mapping.release();
    // Making room before the charge saves a stream a round of the budget's holders for each read.
    const uncharged = this.bytes - this.account.bytes;
    this.giveBack(uncharged - this.budget.freeBytes);
  }

  /** Describes the range in `pages`, if it is all lent and usable, until the caller yields. */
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
    if (!isUsable) this.account.set(this.bytes);
    return isUsable;
  }

  /** Gives back the views of one stream, or of all. */
  drop(stream?: SharedCacheMap): void {
    for (const view of stream ? (stream.lentViews?.values() ?? []) : this.views) this.remove(view);
    this.account.set(this.bytes);
  }

  private widen(view: LentView, start: number, end: number, isReadAhead: boolean): void {
    const before = pagesOf(view);
    view.start = Math.min(view.start, start);
    view.end = Math.max(view.end, end);
    const pages = pagesOf(view) - before;
    this.bytes += pages * PAGE_SIZE;
    this.counters.pagesMapped += pages;
    if (!isReadAhead) return;
    view.unreadPages += pages;
    this.counters.readAheadPages += pages;
  }

  private giveBack(bytes: number): void {
    const target = Math.min(this.maxBytes, Math.max(this.keptBytes, this.bytes - bytes));
    for (const oldest of this.views) {
      if (this.bytes <= target) break;
      this.counters.pagesEvicted += pagesOf(oldest);
      this.remove(oldest);
    }
    this.account.set(this.bytes);
  }

  private noteRead(view: LentView, bytes: number): void {
    const pages = Math.min(view.unreadPages, pageAfter(bytes));
    view.unreadPages -= pages;
    this.counters.readAheadPagesUsed += pages;
  }

  private remove(view: LentView): void {
    this.views.delete(view);
    this.bytes -= pagesOf(view) * PAGE_SIZE;
    view.stream.lentViews?.delete(view.index);
    view.mapping.release();
    this.counters.readAheadPagesWasted += view.unreadPages;
  }
}

function pagesOf({ start, end }: LentView): number {
  return pageAfter(end - start);
}
