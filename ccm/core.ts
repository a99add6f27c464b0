import type { Budget } from '../base/budget.js';
import type { Clock } from './clock.js';
import { Counters } from './counters.js';
import { LockedPages } from './interfaces/locked-pages.js';
import { DirtyPages } from './memory/dirty-pages.js';
import { PAGE_SIZE } from './memory/geometry.js';
import { LentViews } from './memory/lent-views.js';
import { PagePool, type CachePolicy } from './memory/page-pool.js';
import type { Tracer } from './trace/events.js';
import { LazyWriter } from './workers/lazy-writer.js';
import { ReadAhead } from './workers/read-ahead.js';
import { Throttle } from './workers/throttle.js';
import { WriteBehind } from './workers/write-behind.js';

/** The parts that all streams of one cache share. */
export class Core {
  readonly counters = new Counters();
  readonly pool: PagePool;
  readonly lentViews: LentViews;
  readonly dirty: DirtyPages;
  readonly throttle: Throttle;
  readonly lazyWriter: LazyWriter;
  readonly readAhead: ReadAhead;
  readonly writeBehind = new WriteBehind();
  /** Calls that lock and unlock pages without yielding share this list. */
  readonly scratch: LockedPages;
  /** The longest range that one MDL or pin may lock. */
  readonly maxLockBytes: number;
  /** Frames that only pinned streams may take. */
  readonly metadataReserve: number;
  /** Windows that no view is using. */
  readonly spareWindows: Buffer[] = [];
  liveBcbs = 0;
  liveMdls = 0;
  private lastId = 0;

  constructor(
    pages: number,
    dirtyPageLimit: number,
    policy: CachePolicy,
    budget: Budget,
    readonly clock: Clock,
    /** Without one, no event is even built. */
    readonly tracer: Tracer | undefined,
  ) {
    this.lentViews = new LentViews(pages * PAGE_SIZE, budget, this.counters);
    this.pool = new PagePool(pages, policy, budget, this.lentViews, this.counters);
    this.lazyWriter = new LazyWriter(this);
    this.dirty = new DirtyPages(this.pool, () => this.lazyWriter.schedule());
    this.throttle = new Throttle(this, dirtyPageLimit);
    this.readAhead = new ReadAhead(this);
    this.scratch = new LockedPages(this.pool);
    this.maxLockBytes = Math.floor(pages / 4) * PAGE_SIZE;
    this.metadataReserve = Math.ceil(pages / 8);
  }

  /** Names a resource, a stream, a file, a BCB or an MDL. */
  newId(): number {
    return ++this.lastId;
  }
}
