// The block cache: a whole device as one pinned stream, addressed by block.
//
// It keeps no bytes of its own. Its blocks are the cache manager's pages, under the same budget
// and replacement policy as file data, and the lazy writer writes them.

import type { Account, Budget, Holder } from '../../base/budget.js';
import { damaged, DiscfsError, invalid } from '../../base/errors.js';
import { isPowerOfTwo, roundDown, roundUp } from '../../base/rounding.js';
import type { CacheManager } from '../cache-manager.js';
import type { CacheCallbacks } from '../callbacks.js';
import type { Bcb } from '../interfaces/bcb.js';
import { PAGE_SIZE, partsOf, VIEW_SIZE } from '../memory/geometry.js';
import type { PrivateCacheMap } from '../private-cache-map.js';
import { newOwner, type Resource } from '../resource.js';
import type { DirtyPage, SharedCacheMap } from '../shared-cache-map.js';
import { standardLocking } from '../standard-locking.js';
import type {
  BlockCacheOptions,
  BlockMode,
  BlockStatistics,
  MappedBlock,
  PinnedBlock,
} from './block-types.js';
import { BlockWriter } from './block-writer.js';
import { RetryingDevice, type BlockCounters, type BlockDevice } from './device.js';

export class BlockCache {
  readonly blockSize: number;
  readonly blockCount: number;
  private currentMode: BlockMode = 'read-only';
  private readonly counters: BlockCounters;
  private readonly writer: BlockWriter;
  private readonly mainResource: Resource;
  private readonly stream: SharedCacheMap;
  private readonly file: PrivateCacheMap;
  private readonly budget: Budget;
  private readonly accounts: Account[] = [];

  constructor(
    cache: CacheManager,
    private readonly device: BlockDevice,
    private readonly options: BlockCacheOptions,
  ) {
    const { blockSize, packetBlocks = 1 } = options;
    if (!isPowerOfTwo(blockSize / 512) || blockSize > PAGE_SIZE) {
      throw invalid('the block size is a power of two from 512 to 4096');
    }
    if (!isPowerOfTwo(packetBlocks) || packetBlocks * blockSize > VIEW_SIZE) {
      throw invalid('a packet is a power of two of blocks, up to 256 KiB');
    }
    this.budget = cache.budget;
    this.blockSize = blockSize;
    this.blockCount = Math.floor(device.size / blockSize);
    this.adoptMode(options.mode ?? (device.write ? 'overwritable' : 'read-only'));

    const retrying = new RetryingDevice(device, options);
    const { size } = retrying;
    const pagingIoResource = cache.createResource();
    this.counters = retrying.counters;
    this.writer = new BlockWriter(retrying);
    this.mainResource = cache.createResource();
    this.stream = cache.createSharedCacheMap({
      mainResource: this.mainResource,
      pagingIoResource,
      sizes: { allocationSize: size, fileSize: size, validDataLength: size },
      callbacks: {
        ...standardLocking(this.mainResource, pagingIoResource),
        ...this.paging(retrying, pagingIoResource),
        flushLogToLsn: options.flushLogToLsn,
      },
      pinAccess: true,
      pinsWithinPage: true,
      clusterSize: Math.max(PAGE_SIZE, packetBlocks * blockSize),
    });
    const owner = newOwner();
    this.mainResource.tryAcquireShared(owner);
    this.file = this.stream.initializeCacheMap(owner);
    this.mainResource.release(owner);
  }

  get mode(): BlockMode {
    return this.currentMode;
  }

  /** Writes what is dirty under the old mode first. */
  async setMode(mode: BlockMode): Promise<void> {
    if (!(await this.flush())) throw new DiscfsError('EBUSY', 'a dirty block is pinned');
    this.adoptMode(mode);
  }

  isCached(block: number, count = 1): boolean {
    return this.stream.isCached(block * this.blockSize, count * this.blockSize);
  }

  /** Direct access for reading, if that needs no waiting. */
  tryMap(block: number): MappedBlock | undefined {
    const { deviceReads } = this.counters;
    const bcb = this.file.tryMapData(newOwner(), this.offsetOf(block), this.blockSize);
    if (bcb) this.countRequest(this.counters.deviceReads === deviceReads);
    return bcb;
  }

  async map(block: number): Promise<MappedBlock> {
    const offset = this.offsetOf(block);
    this.countRequest(this.isCached(block));
    return this.file.mapData(newOwner(), offset, this.blockSize);
  }

  /** Direct access for changing, if that needs no waiting. */
  tryPin(block: number): PinnedBlock | undefined {
    this.checkWritable();
    const offset = this.offsetOf(block);
    const bcb = this.isCached(block)
      ? this.file.tryPinRead(newOwner(), offset, this.blockSize)
      : undefined;
    if (bcb) this.countRequest(true);
    return bcb && this.pinnedBlock(bcb, block);
  }

  async pin(block: number): Promise<PinnedBlock> {
    this.checkWritable();
    const offset = this.offsetOf(block);
    this.countRequest(this.isCached(block));
    return this.pinnedBlock(await this.file.pinRead(newOwner(), offset, this.blockSize), block);
  }

  /** Fills `target`, a whole number of blocks. */
  async read(block: number, target: Uint8Array): Promise<void> {
    const start = this.offsetOf(block, target.length / this.blockSize);
    this.countRequest(this.stream.isCached(start, target.length));
    const owner = newOwner();
    for (const [offset, length] of partsOf(start, target.length, PAGE_SIZE)) {
      using bcb =
        this.file.tryMapData(owner, offset, length) ??
        (await this.file.mapData(owner, offset, length));
      target.set(bcb.bytes, offset - start);
    }
  }

  /** Writes `source`, a whole number of blocks. Waits first if too much of the cache is dirty. */
  async write(block: number, source: Uint8Array, lsn = 0): Promise<void> {
    this.checkWritable();
    const start = this.offsetOf(block, source.length / this.blockSize);
    this.countRequest(this.stream.isCached(start, source.length));
    const owner = newOwner();
    for (const [offset, length] of partsOf(start, source.length, PAGE_SIZE)) {
      await this.file.waitUntilICanWrite(owner, length);
      const compare =
        this.options.compareBeforeWrite !== false && this.stream.isCached(offset, length);
      using bcb = await (compare
        ? this.file.pinRead(owner, offset, length)
        : this.file.preparePinWrite(owner, offset, length));
      this.store(bcb, source.subarray(offset - start, offset - start + length), compare, lsn);
    }
    if (this.options.writeThrough) await this.flush(block, source.length / this.blockSize);
  }

  /** Writes the range's dirty blocks and syncs the device. False if pinned ones had to be left. */
  async flush(block = 0, count = this.blockCount - block): Promise<boolean> {
    const offset = this.offsetOf(block, count);
    const isComplete = await this.stream.flush(newOwner(), offset, count * this.blockSize);
    if (this.currentMode !== 'read-only') await this.device.sync?.();
    return isComplete;
  }

  /**
   * Forgets the range, its changes too; but a page that it shares with a dirty block outside it is
   * written first. False, and nothing forgotten, if a block is mapped or pinned.
   */
  async purge(block = 0, count = this.blockCount - block): Promise<boolean> {
    const start = this.offsetOf(block, count);
    const end = start + count * this.blockSize;
    const owner = newOwner();
    using _main = await this.mainResource.acquireExclusive(owner);
    const edges = [
      [roundDown(start, PAGE_SIZE), start],
      [end, roundUp(end, PAGE_SIZE)],
    ].map(([from, to]) => [from / this.blockSize, to / this.blockSize]);
    for (;;) {
      const edge = edges.find(([from, to]) => this.writer.hasDirty(from, to));
      if (edge) {
        if (!(await this.stream.writeRange(owner, edge[0] * this.blockSize, 1))) return false;
        continue;
      }
      const outcome = this.stream.tryPurge(owner, start, end - start);
      if (outcome === 'purged') this.writer.forget(block, block + count);
      if (outcome !== 'in transfer') return outcome === 'purged';
      await this.stream.transferEnded.wait();
    }
  }

  /** @internal The blocks hold nothing of use any more, so their changes need not be written. */
  dropChanges(block: number, count: number): void {
    this.writer.forget(block, block + count);
  }

  /** @internal The device has been given these blocks directly, so any copies of them are out of date. */
  async noteWritten(block: number, source: Uint8Array): Promise<void> {
    const start = this.offsetOf(block, source.length / this.blockSize);
    const owner = newOwner();
    for (const [offset, length] of partsOf(start, source.length, PAGE_SIZE)) {
      if (!this.stream.hasPagesIn(offset, length)) continue;
      using bcb =
        this.file.tryPinRead(owner, offset, length) ??
        (await this.file.pinRead(owner, offset, length));
      bcb.bytes.set(source.subarray(offset - start, offset - start + length));
    }
  }

  /** Throws, once, if a lazy write has failed since the last flush. */
  throwWriteFailure(): void {
    this.stream.throwWriteFailure();
  }

  /** The dirty pages of the device, with their oldest and newest LSNs. */
  dirtyPages(): DirtyPage[] {
    return this.stream.dirtyPages();
  }

  statistics(): BlockStatistics {
    return Object.assign({}, this.counters, {
      dirtyBlocks: this.writer.dirtyBlocks.size,
      blocksEvicted: (this.stream.pagesEvicted * PAGE_SIZE) / this.blockSize,
    });
  }

  /** Flushes, and gives the pages back to the cache. If the flush fails, it stays open. */
  async close(): Promise<void> {
    if (!this.file.isInitialized) return;
    if (!(await this.flush())) throw new DiscfsError('EBUSY', 'a dirty block is pinned');
    this.file.uninitialize(newOwner());
    this.stream.dropClean();
    for (const account of this.accounts) account.close();
  }

  /** @internal An account for what a driver keeps of these blocks in parsed form. It closes with them. */
  account(holder: Holder, giveBack?: Account['giveBack']): Account {
    const account = this.budget.account(holder, giveBack);
    this.accounts.push(account);
    return account;
  }

  private paging(
    device: RetryingDevice,
    pagingIo: Resource,
  ): Pick<CacheCallbacks, 'readPages' | 'tryPageIn' | 'writePages'> {
    return {
      readPages: async (owner, offset, buffers) => {
        using _paging = await pagingIo.acquireShared(owner);
        await device.transferPackets('read', buffers, offset);
      },
      tryPageIn: (owner, offset, target) => {
        if (!pagingIo.tryAcquireShared(owner)) return false;
        try {
          return device.tryRead(target, offset);
        } finally {
          pagingIo.release(owner);
        }
      },
      writePages: async (owner, offset, buffers) => {
        using _paging = await pagingIo.acquireShared(owner);
        await this.writer.write(offset, buffers, this.currentMode === 'rewritable');
      },
    };
  }

  private pinnedBlock(bcb: Bcb, block: number): PinnedBlock {
    return {
      bytes: bcb.bytes,
      setDirty: (lsn) => this.setDirty(bcb, block, lsn),
      [Symbol.dispose]: () => bcb[Symbol.dispose](),
    };
  }

  private store(bcb: Bcb, source: Uint8Array, compare: boolean, lsn: number): void {
    for (let at = 0; at < source.length; at += this.blockSize) {
      const bytes = source.subarray(at, at + this.blockSize);
      if (compare && bcb.bytes.compare(bytes, 0, bytes.length, at, at + bytes.length) === 0) {
        this.counters.blocksUnchanged++;
      } else {
        bcb.bytes.set(bytes, at);
        this.setDirty(bcb, (bcb.offset + at) / this.blockSize, lsn);
      }
    }
  }

  private setDirty(bcb: Bcb, block: number, lsn: number | undefined): void {
    bcb.setDirty(lsn);
    this.writer.dirtyBlocks.add(block);
  }

  private adoptMode(mode: BlockMode): void {
    if (mode !== 'read-only' && !this.device.write) {
      throw new DiscfsError('EROFS', 'the device cannot write');
    }
    this.currentMode = mode;
  }

  private checkWritable(): void {
    if (this.currentMode === 'read-only')
      throw new DiscfsError('EROFS', 'the block cache is read-only');
  }

  private countRequest(isHit: boolean): void {
    this.counters.requests++;
    this.counters[isHit ? 'hits' : 'misses']++;
  }

  private offsetOf(block: number, count = 1): number {
    if (!Number.isInteger(block) || !Number.isInteger(count) || block < 0 || count < 0) {
      throw invalid('a transfer is a whole number of blocks');
    }
    if (block + count > this.blockCount) {
      throw damaged(`block ${block + count - 1} is past the end of the device`);
    }
    return block * this.blockSize;
  }
}
