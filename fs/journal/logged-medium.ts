// A volume's metadata in the block cache, which writes no page before the log has reached its LSN.

import { BlockCache } from '../../ccm/blocks/block-cache.js';
import type { BlockCacheOptions } from '../../ccm/blocks/block-types.js';
import type { CacheManager } from '../../ccm/cache-manager.js';
import type { Image } from '../../image/image.js';

export class LoggedMedium {
  readonly blocks: BlockCache;
  /** Set by the transactor. */
  flushLog: ((lsn: number) => Promise<void>) | undefined = undefined;

  constructor(
    readonly image: Image,
    readonly cache: CacheManager,
    options: BlockCacheOptions,
  ) {
    this.blocks = new BlockCache(cache, image, {
      ...options,
      mode: image.writable ? 'overwritable' : 'read-only',
      flushLogToLsn: async (lsn) => this.flushLog?.(lsn),
    });
  }
}
