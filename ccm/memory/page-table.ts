import type { SharedCacheMap } from '../shared-cache-map.js';
import { PAGES_PER_VIEW } from './geometry.js';
import { NONE } from './node-list.js';
import type { View, ViewPool } from './view.js';

/** Which frame holds each cached page of one stream. */
export class PageTable {
  private readonly views = new Map<number, View>();
  private recent: View | undefined = undefined;
  private uncleanViews: Set<View> | undefined = undefined;
  /** Pages that are dirty or being written. */
  uncleanCount = 0;

  constructor(
    readonly stream: SharedCacheMap,
    private readonly pool: ViewPool,
  ) {}

  get isEmpty(): boolean {
    return this.views.size === 0;
  }

  frameAt(page: number): number {
    const view = this.viewAt(page);
    return view ? view.frameAt(page) : NONE;
  }

  viewAt(page: number): View | undefined {
    const firstPage = page - (page % PAGES_PER_VIEW);
    if (this.recent?.firstPage !== firstPage) this.recent = this.views.get(firstPage);
    return this.recent;
  }

  set(page: number, frame: number): View {
    let view = this.viewAt(page);
    if (!view) {
      view = this.pool.take(this, page - (page % PAGES_PER_VIEW));
      this.views.set(view.firstPage, view);
    }
    view.setFrame(page, frame);
    view.pageCount++;
    return view;
  }

  clear(view: View, page: number): void {
    view.setFrame(page, NONE);
    if (--view.pageCount > 0) return;
    this.views.delete(view.firstPage);
    if (this.recent === view) this.recent = undefined;
    this.pool.giveBack(view);
  }

  countUnclean(view: View, change: 1 | -1): void {
    this.uncleanCount += change;
    view.uncleanCount += change;
    if (view.uncleanCount === 0) this.uncleanViews?.delete(view);
    else if (view.uncleanCount === 1) (this.uncleanViews ??= new Set()).add(view);
  }

  /** The frames of the cached pages in [first, end), in page order. */
  framesIn(first: number, end: number): number[] {
    return this.collect(this.views.values(), this.views.size, first, end);
  }

  /** Like `framesIn`, but may leave out clean pages. */
  framesNearUnclean(first: number, end: number): number[] {
    const views = this.uncleanViews;
    return views?.size ? this.collect(views, views.size, first, end) : [];
  }

  /** Walks whichever is shorter, the range or the candidates. */
  private collect(candidates: Iterable<View>, count: number, first: number, end: number): number[] {
    const frames: number[] = [];
    const take = (from: number, to: number): void => {
      for (let page = Math.max(from, first); page < Math.min(to, end); page++) {
        const frame = this.frameAt(page);
        if (frame !== NONE) frames.push(frame);
      }
    };
    if (end - first <= count * PAGES_PER_VIEW) {
      take(first, end);
    } else {
      const starts = Array.from(candidates, (view) => view.firstPage).sort((a, b) => a - b);
      for (const start of starts) take(start, start + PAGES_PER_VIEW);
    }
    return frames;
  }
}
