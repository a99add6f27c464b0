// One cache: the pages that all its streams share.

import { Budget } from '../base/budget.js';
import { DiscfsError, invalid } from '../base/errors.js';
import type { StreamOptions } from './callbacks.js';
import { systemClock, type Clock } from './clock.js';
import { Core } from './core.js';
import type { Counters } from './counters.js';
import { FastMdl } from './interfaces/fast-mdl.js';
import { audit } from './memory/audit.js';
import { PAGE_SIZE, pageAt } from './memory/geometry.js';
import type { CachePolicy } from './memory/page-pool.js';
import type { ArcStatistics } from './memory/policy/policy.js';
import { automaticCacheSize } from './memory/sizing.js';
import { Resource } from './resource.js';
import { SharedCacheMap } from './shared-cache-map.js';
import type { Tracer } from './trace/events.js';

const MIN_SIZE = 16 * PAGE_SIZE;
/** Past this the per-frame arrays would no longer be flat. */
const MAX_SIZE = 64 * 2 ** 30;

export interface CacheOptions {
  /** Bytes of pages, from 64 KiB to 64 GiB. By default, chosen from the available memory. */
  size?: number;
  /** 'arc' by default. */
  policy?: CachePolicy;
  /** Writers are throttled at this many dirty bytes: at most, and by default, half the size. */
  dirtyLimit?: number;
  clock?: Clock;
  tracer?: Tracer;
  /** @internal A budget that the pages share with other holders. Without one, only `size` bounds them. */
  budget?: Budget;
}

export interface CacheStatistics extends Counters {
  size: number;
  cachedBytes: number;
  dirtyBytes: number;
  lockedPages: number;
  views: number;
  bcbs: number;
  mdls: number;
  /** Undefined under LRU. */
  arc: ArcStatistics | undefined;
}

export class CacheManager {
  readonly size: number;
  /** @internal */
  readonly budget: Budget;
  private readonly core: Core;

  constructor(options: CacheOptions = {}) {
    const { size = automaticCacheSize(), policy = 'arc', clock = systemClock, tracer } = options;
    const { dirtyLimit = size / 2 } = options;
    if (!(size >= MIN_SIZE && size <= MAX_SIZE)) {
      throw invalid('the cache size must be from 64K to 64G');
    }
    if (!(dirtyLimit >= PAGE_SIZE && dirtyLimit <= size / 2)) {
      throw invalid('the dirty limit must be from one page to half the cache');
    }
    if (!['arc', 'lru'].includes(policy)) {
      throw invalid('the cache policy must be arc or lru');
    }
    this.size = pageAt(size) * PAGE_SIZE;
    this.budget = options.budget ?? new Budget(Infinity);
    this.core = new Core(pageAt(size), pageAt(dirtyLimit), policy, this.budget, clock, tracer);
  }

  /** The longest range that one MDL or pin may lock: a quarter of the cache. */
  get maxLockBytes(): number {
    return this.core.maxLockBytes;
  }

  createResource(): Resource {
    return new Resource(this.core);
  }

  /** Makes a stream known to the cache. It holds no memory until it is read or written. */
  createSharedCacheMap(options: StreamOptions): SharedCacheMap {
    return new SharedCacheMap(this.core, options);
  }

  /** @internal */
  createFastMdl(): FastMdl {
    return new FastMdl(this.core);
  }

  /** @internal Lets the streams that have no pages left be collected. */
  forgetEmptyStreams(): void {
    this.core.pool.views.dropSpares();
  }

  /** Resolves after the lazy writer has made a whole pass that began after this call. */
  waitForLazyWriter(): Promise<void> {
    return this.core.lazyWriter.waitForPass();
  }

  statistics(): CacheStatistics {
    const { counters, pool, lentViews, dirty, liveBcbs, liveMdls } = this.core;
    return Object.assign({}, counters, {
      size: this.size,
      cachedBytes: pool.usedFrames * PAGE_SIZE + lentViews.bytes,
      dirtyBytes: dirty.count * PAGE_SIZE,
      lockedPages: pool.lockedFrames,
      views: pool.views.inUse + lentViews.count,
      bcbs: liveBcbs,
      mdls: liveMdls,
      arc: pool.policy.statistics(),
    });
  }

  /** @internal Throws if the bookkeeping contradicts itself. Slow; for tests. */
  audit(): void {
    audit(this.core);
  }

  /**
   * Stops the background workers. Flush first: this writes nothing, and throws EIO if pages are
   * still dirty.
   */
  async close(): Promise<void> {
    const { lazyWriter, writeBehind, readAhead, lentViews, pool, dirty, tracer } = this.core;
    await lazyWriter.stop();
    await writeBehind.stop();
    await readAhead.idle();
    lentViews.drop();
    pool.close();
    tracer?.record({ call: 'close' });
    if (dirty.count > 0) {
      throw new DiscfsError('EIO', `${dirty.count * PAGE_SIZE} bytes were never written`);
    }
  }
}
