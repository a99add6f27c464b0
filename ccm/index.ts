// `discfs/ccm`: the Cache Manager as a library. Whatever is here stays, in every later release.

export { BlockCache } from './blocks/block-cache.js';
export { CacheManager } from './cache-manager.js';
export { PAGE_SIZE, VIEW_SIZE } from './memory/geometry.js';
export { newOwner } from './resource.js';
export { standardLocking } from './standard-locking.js';
export { checkTrace } from './trace/check.js';
export { TraceFile } from './trace/recorder.js';

export type { Bcb } from './interfaces/bcb.js';
export type {
  BlockCacheOptions,
  BlockMode,
  BlockStatistics,
  MappedBlock,
  PinnedBlock,
} from './blocks/block-types.js';
export type { BlockDevice, BlockErrorHandler, BlockFailure } from './blocks/device.js';
export type { CacheOptions, CacheStatistics } from './cache-manager.js';
export type { CacheCallbacks, FileSizes, StreamOptions } from './callbacks.js';
export type { Clock } from './clock.js';
export type { ReadMdl, WriteMdl } from './interfaces/mdl.js';
export type { CachePolicy } from './memory/page-pool.js';
export type { FileOptions, PrivateCacheMap } from './private-cache-map.js';
export type { Owner, Resource } from './resource.js';
export type { DirtyPage, SharedCacheMap } from './shared-cache-map.js';
export type { TraceReport, TraceViolation } from './trace/check.js';
