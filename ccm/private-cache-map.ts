// One open of a cached stream: the entry to the copy, MDL and pin interfaces, and the place where
// its pattern of reads is kept.
//
// NT's Wait = FALSE is a synchronous `try...` method that changes nothing when it declines, and
// Wait = TRUE is the async one. Every range must lie within the file size.

import { DiscfsError, invalid } from '../base/errors.js';
import { isPowerOfTwo } from '../base/rounding.js';
import type { Bcb } from './interfaces/bcb.js';
import { copy, copyZeros, tryCopyIn, tryCopyOut, zeroUpTo } from './interfaces/copy.js';
import { BULK_READ_BYTES, type FastMdl } from './interfaces/fast-mdl.js';
import { ReadMdl, WriteMdl, type Mdl } from './interfaces/mdl.js';
import {
  checkRange,
  OVERWRITE,
  PREPARE_WRITE,
  READ,
  readinessOf,
  whenReady,
} from './interfaces/page-access.js';
import { tryBcb, waitForBcb } from './interfaces/pin-access.js';
import { PAGE_SIZE, pageAt } from './memory/geometry.js';
import type { Owner } from './resource.js';
import type { SharedCacheMap } from './shared-cache-map.js';
import type { RangeCall } from './trace/events.js';
import { StreamDetector } from './workers/stream-detector.js';
import type { PostRoutine } from './workers/throttle.js';

export interface FileOptions {
  /** Writes reach the file system before they return. */
  writeThrough?: boolean;
  /** The file will be read in order, so read-ahead starts at once and at full size. */
  sequential?: boolean;
}

export interface ThrottleOptions {
  /** The write was refused before, so it goes ahead of those that wait. */
  retrying?: boolean;
}

export class PrivateCacheMap {
  readonly writeThrough: boolean;
  /** @internal */
  readonly id: number;
  /** @internal Whether fast I/O has just read a large piece, as a reader that streams does. */
  isReadInBulk = false;
  private readonly detector: StreamDetector;
  private initialized = true;

  /** @internal */
  constructor(
    readonly sharedCacheMap: SharedCacheMap,
    owner: Owner,
    options: FileOptions,
  ) {
    const { tracer, readAhead } = sharedCacheMap.core;
    this.id = sharedCacheMap.core.newId();
    this.writeThrough = options.writeThrough ?? false;
    this.detector = new StreamDetector(
      {
        maxWindowBytes: readAhead.maxWindowBytes,
        pressure: () => sharedCacheMap.readAheadSetbacks,
        maxPacedWindowBytes: readAhead.maxPacedWindowBytes,
        paceAt: (offset) => readAhead.paceAt(sharedCacheMap, offset),
        request: (start, end) => readAhead.request(this, start, end),
        cancel: (start, end) => readAhead.cancel(this, start, end),
        release: (start, end) => {
          if (this.isReadInBulk) sharedCacheMap.dropCleanPages(pageAt(start), pageAt(end));
        },
      },
      options.sequential ?? false,
    );
    tracer?.record({ call: 'initialize', owner, file: this.id, stream: sharedCacheMap.id });
  }

  get isInitialized(): boolean {
    return this.initialized;
  }

  /**
   * Ends this open. The stream's pages stay cached, and dirty ones are still written. With
   * `truncateSize` the stream first shrinks to it, which needs both resources exclusive.
   */
  uninitialize(owner: Owner, truncateSize?: number): void {
    const map = this.sharedCacheMap;
    if (this.initialized && truncateSize !== undefined && truncateSize < map.fileSize) {
      map.setFileSizes(owner, {
        allocationSize: map.allocationSize,
        fileSize: truncateSize,
        validDataLength: Math.min(map.validDataLength, truncateSize),
      });
    }
    map.core.tracer?.record({ call: 'uninitialize', owner, file: this.id });
    this.checkInitialized();
    this.initialized = false;
    map.core.readAhead.cancel(this, 0, Infinity);
  }

  // The copy interface. Reads need MainResource; writes need it exclusive.

  tryCopyRead(owner: Owner, offset: number, target: Uint8Array): boolean {
    this.enter('copyRead', owner, offset, target.length);
    const map = this.sharedCacheMap;
    if (target.length > map.core.maxLockBytes || !tryCopyOut(map, offset, target)) return false;
    map.core.counters.hits++;
    this.observeRead(offset, target.length);
    return true;
  }

  async copyRead(owner: Owner, offset: number, target: Uint8Array): Promise<void> {
    this.enter('copyRead', owner, offset, target.length);
    const read = copy(this.sharedCacheMap, owner, offset, target, READ);
    this.observeRead(offset, target.length);
    await read;
  }

  /** @internal Whether `tryCopyWrite` would succeed, once the valid data has grown to hold it. */
  wouldCopyWrite(offset: number, length: number): boolean {
    const map = this.sharedCacheMap;
    if (this.writeThrough || length > map.core.maxLockBytes) return false;
    const validBytes = Math.max(map.validDataLength, offset + length);
    return readinessOf(map, { offset, length }, OVERWRITE, validBytes) !== 'must wait';
  }

  tryCopyWrite(owner: Owner, offset: number, source: Uint8Array): boolean {
    this.enterWrite('copyWrite', owner, offset, source.length);
    const map = this.sharedCacheMap;
    const mustWait =
      this.writeThrough || offset > map.validDataLength || source.length > map.core.maxLockBytes;
    return !mustWait && tryCopyIn(map, offset, source);
  }

  /** A write that starts past the valid data length zeroes the gap. */
  async copyWrite(owner: Owner, offset: number, source: Uint8Array): Promise<void> {
    this.enterWrite('copyWrite', owner, offset, source.length);
    await this.change(owner, offset, source.length, () =>
      copy(this.sharedCacheMap, owner, offset, source, OVERWRITE),
    );
  }

  async zeroData(owner: Owner, start: number, end: number): Promise<void> {
    this.enterWrite('zeroData', owner, start, end - start);
    await this.change(owner, start, end - start, () =>
      copyZeros(this.sharedCacheMap, owner, start, end),
    );
  }

  // Throttling. Waiting must come before any resource is acquired.

  canIWrite(bytes: number, options?: ThrottleOptions): boolean {
    const map = this.sharedCacheMap;
    return map.core.throttle.admits(map, bytes, options?.retrying ?? false);
  }

  /** Rejects if dirty pages cannot drain because writes keep failing. */
  async waitUntilICanWrite(owner: Owner, bytes: number, options?: ThrottleOptions): Promise<void> {
    if (this.canIWrite(bytes, options)) return;
    await new Promise<void>((resolve, reject) => {
      this.deferWrite(owner, bytes, (failure) => (failure ? reject(failure) : resolve()), options);
    });
  }

  deferWrite(owner: Owner, bytes: number, post: PostRoutine, options?: ThrottleOptions): void {
    const map = this.sharedCacheMap;
    map.core.tracer?.record({ call: 'deferWrite', owner, file: this.id });
    this.checkInitialized();
    map.core.throttle.defer(map, bytes, options?.retrying ?? false, post);
  }

  // Read-ahead.

  /** Read-ahead ends on a multiple of `bytes`: a power of two, a page or more. */
  setReadAheadGranularity(bytes: number): void {
    if (!isPowerOfTwo(bytes / PAGE_SIZE)) {
      throw invalid('the granularity is a power of two, a page or more');
    }
    this.detector.granularity = bytes;
  }

  /** Tells of a read that the cache did not see. Copy and MDL reads do this by themselves. */
  scheduleReadAhead(owner: Owner, offset: number, length: number): void {
    this.enter('scheduleReadAhead', owner, offset, length);
    this.observeRead(offset, length);
  }

  // The MDL interface. It needs MainResource.

  tryMdlRead(owner: Owner, offset: number, length: number): ReadMdl | undefined {
    this.enter('mdlRead', owner, offset, length);
    const map = this.sharedCacheMap;
    const mdl = new ReadMdl(map.core);
    const isHit = mdl.tryLock(map, offset, length);
    if (!isHit && !mdl.tryReadAndLock(map, owner, offset, length)) return undefined;
    this.noteQuickRead(owner, mdl, isHit);
    this.observeRead(offset, length);
    return mdl;
  }

  /** @internal */
  tryFastMdlRead(owner: Owner, offset: number, length: number, mdl: FastMdl): boolean {
    this.enter('mdlRead', owner, offset, length);
    const map = this.sharedCacheMap;
    this.isReadInBulk = length >= BULK_READ_BYTES;
    const isLarge = this.isReadInBulk || offset + length === map.fileSize;
    const isHit =
      (isLarge && map.lentViews !== undefined && mdl.tryLentViews(map, offset, length)) ||
      mdl.tryLock(map, offset, length);
    if (
      !isHit &&
      !mdl.tryStage(map, owner, offset, length) &&
      !mdl.tryReadAndLock(map, owner, offset, length)
    )
      return false;
    this.noteQuickRead(owner, mdl, isHit);
    // Reading ahead of what the host has in memory would only cost more.
    if (!mdl.isStreamingFromHost) this.observeRead(offset, length);
    return true;
  }

  async mdlRead(owner: Owner, offset: number, length: number): Promise<ReadMdl> {
    this.enter('mdlRead', owner, offset, length);
    const mdl = new ReadMdl(this.sharedCacheMap.core);
    const read = whenReady(this.sharedCacheMap, owner, { offset, length }, READ, () =>
      mdl.tryLock(this.sharedCacheMap, offset, length) ? this.traced(owner, mdl) : undefined,
    );
    this.observeRead(offset, length);
    return read;
  }

  /** Pages that the range covers are not read, so the caller must write all of it. */
  async prepareMdlWrite(owner: Owner, offset: number, length: number): Promise<WriteMdl> {
    this.enterWrite('prepareMdlWrite', owner, offset, length);
    const map = this.sharedCacheMap;
    checkRange(map, offset, length);
    if (length > 0) await zeroUpTo(map, owner, offset);
    const mdl = new WriteMdl(map, owner, this.writeThrough);
    return whenReady(map, owner, { offset, length }, PREPARE_WRITE, () =>
      mdl.tryLock(offset, length) ? this.traced(owner, mdl) : undefined,
    );
  }

  // The pin interface. A range may not cross a view boundary.

  tryMapData(owner: Owner, offset: number, length: number): Bcb | undefined {
    return tryBcb(this, { call: 'mapData', owner, offset, length, zero: false });
  }

  mapData(owner: Owner, offset: number, length: number): Promise<Bcb> {
    return waitForBcb(this, { call: 'mapData', owner, offset, length, zero: false });
  }

  tryPinRead(owner: Owner, offset: number, length: number): Bcb | undefined {
    return tryBcb(this, { call: 'pinRead', owner, offset, length, zero: false });
  }

  pinRead(owner: Owner, offset: number, length: number): Promise<Bcb> {
    return waitForBcb(this, { call: 'pinRead', owner, offset, length, zero: false });
  }

  tryPreparePinWrite(owner: Owner, offset: number, length: number, zero = false): Bcb | undefined {
    return tryBcb(this, { call: 'preparePinWrite', owner, offset, length, zero });
  }

  /** Pins a range that is about to be replaced, dirty already. Pages it covers are not read. */
  preparePinWrite(owner: Owner, offset: number, length: number, zero = false): Promise<Bcb> {
    return waitForBcb(this, { call: 'preparePinWrite', owner, offset, length, zero });
  }

  private noteQuickRead(owner: Owner, mdl: ReadMdl, isHit: boolean): void {
    const { counters } = this.sharedCacheMap.core;
    if (isHit) counters.hits++;
    else counters.misses++;
    this.traced(owner, mdl);
  }

  private traced<T extends Mdl>(owner: Owner, mdl: T): T {
    this.sharedCacheMap.core.tracer?.record({
      call: 'mdlLocked',
      owner,
      file: this.id,
      mdl: mdl.id,
      write: mdl instanceof WriteMdl,
      offset: mdl.offset,
      length: mdl.length,
    });
    return mdl;
  }

  private async change(
    owner: Owner,
    offset: number,
    length: number,
    apply: () => Promise<void>,
  ): Promise<void> {
    if (length === 0) return;
    const map = this.sharedCacheMap;
    const start = Math.min(offset, map.validDataLength);
    if (start < offset) await zeroUpTo(map, owner, offset);
    await apply();
    if (this.writeThrough) await map.writeRange(owner, start, offset + length - start);
  }

  private observeRead(offset: number, length: number): void {
    if (this.sharedCacheMap.readAhead && length > 0) this.detector.observe(offset, length);
  }

  /** @internal What every call on a range begins with. */
  enter(call: RangeCall, owner: Owner, offset: number, length: number, isPinCall = false): void {
    const map = this.sharedCacheMap;
    map.core.tracer?.record({ call, owner, file: this.id, offset, length });
    this.checkInitialized();
    if (isPinCall !== map.pinAccess && call !== 'scheduleReadAhead') {
      throw invalid(`${call} needs a stream ${isPinCall ? 'with' : 'without'} pin access`);
    }
    map.checkRange(offset, length);
  }

  private enterWrite(call: RangeCall, owner: Owner, offset: number, length: number): void {
    this.enter(call, owner, offset, length);
    this.sharedCacheMap.checkWritable();
  }

  private checkInitialized(): void {
    if (!this.initialized) throw new DiscfsError('EBADF', 'the cache map is uninitialized');
  }
}
