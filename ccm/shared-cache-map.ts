// One cached stream: its sizes, its pages, and the operations on all of them.

import { DiscfsError, invalid } from '../base/errors.js';
import { isPowerOfTwo } from '../base/rounding.js';
import { Signal } from '../base/signal.js';
import type { CacheCallbacks, FileSizes, StreamOptions } from './callbacks.js';
import type { Core } from './core.js';
import type { LockedPages } from './interfaces/locked-pages.js';
import { PAGE_SIZE, pageAfter, pageAt, VIEW_SIZE } from './memory/geometry.js';
import type { LentView } from './memory/lent-views.js';
import { NONE } from './memory/node-list.js';
import { FILLING, UNCLEAN, VALID, WRITING } from './memory/page-pool.js';
import { PageTable } from './memory/page-table.js';
import { PrivateCacheMap, type FileOptions } from './private-cache-map.js';
import type { Owner, Resource } from './resource.js';
import { writeBack } from './workers/write-back.js';

/** A dirty page and the lowest and highest LSN given for it since it was last clean; 0 for none. */
export interface DirtyPage {
  offset: number;
  oldestLsn: number;
  newestLsn: number;
}

export class SharedCacheMap {
  /** Switches read-ahead for the stream. */
  readAhead = true;
  /** When off, the lazy writer leaves the stream alone unless the cache is under pressure. */
  writeBehind = true;
  /** Writers are throttled when the stream has this many dirty pages. */
  dirtyPageLimit = Infinity;

  /** @internal */ readonly id: number;
  /** @internal */ readonly core: Core;
  /** @internal */ readonly table: PageTable;
  /** @internal */ readonly callbacks: CacheCallbacks;
  /** @internal */ readonly pagingIoResource: Resource;
  /** @internal */ readonly pinAccess: boolean;
  /** @internal */ readonly pinsWithinPage: boolean;
  /** @internal */ readonly clusterSize: number;
  /** @internal Notified when pages stop filling or being written. */
  readonly transferEnded = new Signal();
  /** @internal Rises when read-ahead found no frames, or its pages went unused. */
  readAheadSetbacks = 0;
  /** @internal */ pagesEvicted = 0;
  /** @internal By view. */
  lentViews: Map<number, LentView> | undefined = undefined;

  private readonly sizes: FileSizes;
  private flushedValidData: number;
  private unreportedFailure: Error | undefined = undefined;

  /** @internal */
  constructor(core: Core, options: StreamOptions) {
    checkSizes(options.sizes);
    this.clusterSize = options.clusterSize ?? PAGE_SIZE;
    if (!isPowerOfTwo(this.clusterSize / PAGE_SIZE) || this.clusterSize > VIEW_SIZE) {
      throw invalid('a cluster is a power of two from a page to a view');
    }
    const { allocationSize, fileSize, validDataLength } = options.sizes;
    this.sizes = { allocationSize, fileSize, validDataLength };
    this.flushedValidData = validDataLength;
    this.id = core.newId();
    this.core = core;
    this.table = new PageTable(this, core.pool.views);
    this.callbacks = options.callbacks;
    this.pagingIoResource = options.pagingIoResource;
    this.pinAccess = options.pinAccess ?? false;
    this.pinsWithinPage = options.pinsWithinPage ?? false;
    core.tracer?.record({
      call: 'createStream',
      stream: this.id,
      main: options.mainResource.id,
      pagingIo: options.pagingIoResource.id,
      pinAccess: this.pinAccess,
      logged: this.callbacks.flushLogToLsn !== undefined,
      fileSize,
    });
  }

  get allocationSize(): number {
    return this.sizes.allocationSize;
  }

  get fileSize(): number {
    return this.sizes.fileSize;
  }

  get validDataLength(): number {
    return this.sizes.validDataLength;
  }

  /** How much of the valid data has reached the file system at least once. */
  get flushedValidDataLength(): number {
    return this.flushedValidData;
  }

  get isDirty(): boolean {
    return this.table.uncleanCount > 0;
  }

  /** Starts caching for one open of the stream. Needs MainResource. */
  initializeCacheMap(owner: Owner, options: FileOptions = {}): PrivateCacheMap {
    return new PrivateCacheMap(this, owner, options);
  }

  /** Whether every page of the range is present. */
  isCached(offset: number, length: number): boolean {
    for (let page = pageAt(offset); page < pageAfter(offset + length); page++) {
      if (!(this.core.pool.flags[this.table.frameAt(page)] & VALID)) return false;
    }
    return true;
  }

  /** @internal Whether any page of the range is present or on its way. */
  hasPagesIn(offset: number, length: number): boolean {
    return this.table.framesIn(pageAt(offset), pageAfter(offset + length)).length > 0;
  }

  dirtyPages(): DirtyPage[] {
    const { pool, dirty } = this.core;
    return this.uncleanFrames(0, Infinity).map((frame) => ({
      offset: pool.pageOf(frame) * PAGE_SIZE,
      oldestLsn: dirty.oldestLsn[frame],
      newestLsn: dirty.newestLsn[frame],
    }));
  }

  /**
   * Growing needs MainResource exclusive, and keeps held pins valid. Shrinking needs both
   * resources exclusive, discards the pages cut off, and throws EBUSY if one is in use.
   */
  setFileSizes(owner: Owner, sizes: FileSizes): void {
    const { allocationSize, fileSize, validDataLength } = sizes;
    this.core.tracer?.record({ call: 'setFileSizes', owner, stream: this.id, fileSize });
    checkSizes(sizes);
    if (validDataLength < this.validDataLength || fileSize < this.fileSize) {
      this.cutOffAt(validDataLength);
    }
    // Where the file system raises the length itself, it vouches for the bytes on its device.
    const isCaughtUp = this.flushedValidData === this.validDataLength;
    if (isCaughtUp || validDataLength < this.flushedValidData)
      this.flushedValidData = validDataLength;
    this.sizes.allocationSize = allocationSize;
    this.sizes.fileSize = fileSize;
    this.sizes.validDataLength = validDataLength;
  }

  /**
   * Writes the range's dirty pages. Returns false if pinned ones had to be left. Throws if a write
   * fails, or once for a lazy write that failed earlier; either way the data is still cached.
   */
  async flush(owner: Owner, offset = 0, length = Infinity): Promise<boolean> {
    try {
      const isComplete = await this.writeRange(owner, offset, length);
      this.throwWriteFailure();
      return isComplete;
    } finally {
      this.unreportedFailure = undefined;
    }
  }

  /** Throws, once, if a lazy write has failed since the last flush. For close. */
  throwWriteFailure(): void {
    const failure = this.unreportedFailure;
    this.unreportedFailure = undefined;
    if (failure) throw failure;
  }

  /**
   * Discards every page that the range touches, dirty ones too, after waiting for transfers.
   * Returns false, and discards nothing, if one is mapped or pinned. Needs MainResource exclusive.
   */
  async purge(owner: Owner, offset = 0, length = Infinity): Promise<boolean> {
    for (;;) {
      const outcome = this.tryPurge(owner, offset, length);
      if (outcome !== 'in transfer') return outcome === 'purged';
      await this.transferEnded.wait();
    }
  }

  /** @internal */
  tryPurge(owner: Owner, offset: number, length: number): 'purged' | 'in use' | 'in transfer' {
    this.core.tracer?.record({ call: 'purge', owner, stream: this.id });
    const frames =
      length > 0 ? this.table.framesIn(pageAt(offset), pageAfter(offset + length)) : [];
    if (frames.some((frame) => this.hasBcb(frame))) return 'in use';
    if (frames.some((frame) => this.isInTransfer(frame))) return 'in transfer';
    this.discard(frames);
    return 'purged';
  }

  /** @internal Gives back all that is clean and not in use. */
  dropClean(): void {
    if (this.lentViews) this.core.lentViews.drop(this);
    this.dropCleanPages(0, pageAfter(this.fileSize));
  }

  /** @internal Gives back the pages in [firstPage, endPage) that are clean and not in use. */
  dropCleanPages(firstPage: number, endPage: number): void {
    const { locks } = this.core.pool;
    const frames = this.table.framesIn(firstPage, endPage).filter((frame) => locks[frame] === 0);
    // The last one freed is the first taken, so neighbouring pages get neighbouring memory again.
    this.discard(frames.reverse());
  }

  /** @internal Tells of a write to the cache, so that a long run of them need not stay there. */
  noteWrite(offset: number, length: number): void {
    this.core.writeBehind.observe(this, offset, length);
  }

  /** @internal A flush that leaves an earlier failure for fsync or close to report. */
  async writeRange(owner: Owner, offset: number, length: number): Promise<boolean> {
    this.core.tracer?.record({ call: 'flush', owner, stream: this.id });
    return length === 0 || writeBack(this, owner, pageAt(offset), pageAfter(offset + length));
  }

  /** @internal */
  get mayBorrow(): boolean {
    return !this.callbacks.writePages && !this.pinAccess && this.validDataLength === this.fileSize;
  }

  /** @internal Whether it is read-only, and none of its pages has memory of its own. */
  get isAllLent(): boolean {
    const { memory } = this.core.pool;
    return (
      this.mayBorrow &&
      this.table.framesIn(0, pageAfter(this.fileSize)).every((frame) => memory.isLent(frame))
    );
  }

  /** @internal */
  get hasWriteFailure(): boolean {
    return this.unreportedFailure !== undefined;
  }

  /** @internal */
  recordWriteFailure(failure: Error): void {
    this.unreportedFailure ??= failure;
  }

  /** @internal */
  checkRange(offset: number, length: number): void {
    const isWhole = Number.isSafeInteger(offset) && Number.isSafeInteger(length);
    if (!isWhole || offset < 0 || length < 0 || offset + length > this.sizes.fileSize) {
      throw invalid(`${length} bytes at ${offset} are not within a stream of ${this.fileSize}`);
    }
  }

  /** @internal */
  checkWritable(): void {
    if (!this.callbacks.writePages) throw new DiscfsError('EROFS', 'the stream is read-only');
  }

  /** @internal The range has been changed, and so is valid data. */
  markDirty({ frames, count, offset, length }: LockedPages, lsn = 0): void {
    for (let index = 0; index < count; index++) this.core.dirty.mark(frames[index], lsn);
    const end = offset + length;
    if (length > 0 && end > this.sizes.validDataLength) this.sizes.validDataLength = end;
  }

  /** @internal */
  advanceFlushedValidData(): void {
    let length = this.flushedValidData;
    while (length < this.validDataLength) {
      if (this.core.pool.flags[this.table.frameAt(pageAt(length))] & UNCLEAN) break;
      length = Math.min(this.validDataLength, (pageAt(length) + 1) * PAGE_SIZE);
    }
    if (length === this.flushedValidData) return;
    this.flushedValidData = length;
    this.callbacks.validDataFlushed?.(length);
  }

  /** @internal */
  uncleanFrames(firstPage: number, endPage: number): number[] {
    const { flags } = this.core.pool;
    return this.table
      .framesNearUnclean(firstPage, endPage)
      .filter((frame) => flags[frame] & UNCLEAN);
  }

  private cutOffAt(length: number): void {
    const { pool } = this.core;
    const frames = this.table.framesIn(pageAt(length), Infinity);
    if (frames.some((frame) => this.hasBcb(frame) || this.isInTransfer(frame))) {
      throw new DiscfsError('EBUSY', 'a page past the new size is in use');
    }
    const last = length % PAGE_SIZE === 0 ? NONE : this.table.frameAt(pageAt(length));
    if (last !== NONE && this.callbacks.writePages) {
      pool.memory.bytesOf(last, length % PAGE_SIZE).fill(0);
      frames.shift();
    }
    this.discard(frames);
  }

  private discard(frames: number[]): void {
    const { pool, dirty, throttle, tracer } = this.core;
    for (const frame of frames) {
      if (dirty.newestLsn[frame] > 0) {
        const offset = pool.pageOf(frame) * PAGE_SIZE;
        tracer?.record({ call: 'discardLogged', stream: this.id, offset });
      }
      dirty.forget(frame);
      pool.discard(frame);
    }
    throttle.admitWaiters();
  }

  private isInTransfer(frame: number): boolean {
    return (this.core.pool.flags[frame] & (FILLING | WRITING)) !== 0;
  }

  private hasBcb(frame: number): boolean {
    return this.core.pool.viewOf(frame).bcbs?.some((bcb) => bcb.covers(frame)) ?? false;
  }
}

function checkSizes({ allocationSize, fileSize, validDataLength }: FileSizes): void {
  const areWhole = [allocationSize, fileSize, validDataLength].every(Number.isSafeInteger);
  if (!areWhole || validDataLength < 0 || validDataLength > fileSize || fileSize > allocationSize) {
    throw invalid('sizes must keep 0 <= valid data length <= file size <= allocation size');
  }
}
