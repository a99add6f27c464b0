// The pin interface: the caller reads and changes cached bytes in place.
//
// A map may only be read. A pin may be changed, and its pages are not written until it is gone.
// Maps and pins of the same bytes share memory. Frames are scattered, so where a BCB may span
// pages they are copied into the view's window when first mapped, and back when last unpinned.

import { DiscfsError, invalid } from '../../base/errors.js';
import { PAGE_SIZE, VIEW_SIZE } from '../memory/geometry.js';
import { DIRTY, VALID, WRITING } from '../memory/page-pool.js';
import type { View } from '../memory/view.js';
import type { PrivateCacheMap } from '../private-cache-map.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { zeroUpTo } from './copy.js';
import { LockedPages } from './locked-pages.js';
import { PIN, tryLockPages, whenReady, type Intent } from './page-access.js';

const MAX_SPARE_WINDOWS = 4;

/** Buffer control block: a mapped or pinned range within one view. */
export class Bcb implements Disposable {
  /** The range's bytes. Good until the last unpin. */
  readonly bytes: Buffer;
  readonly offset: number;
  /** @internal */
  readonly id: number;
  private readonly map: SharedCacheMap;
  private readonly view: View;
  private uses = 1;
  private repins = 0;
  private pinned = false;
  private isDetached = false;

  private constructor(
    /** The open file through which the range was mapped. */
    readonly file: PrivateCacheMap,
    private owner: Owner,
    private readonly pages: LockedPages,
  ) {
    this.map = file.sharedCacheMap;
    const { core } = this.map;
    this.id = core.newId();
    this.offset = pages.offset;
    this.view = core.pool.viewOf(pages.frames[0]);
    for (const frame of pages.frames) core.pool.flags[frame] |= VALID;
    this.bytes = this.map.pinsWithinPage ? pages.bufferOf(0) : this.enterWindow();
    (this.view.bcbs ??= []).push(this);
    core.liveBcbs++;
  }

  /** @internal An owner who pins the same range again gets the same BCB, with one more use. */
  static tryCreate(
    file: PrivateCacheMap,
    owner: Owner,
    offset: number,
    length: number,
    intent: Intent,
  ): Bcb | undefined {
    const map = file.sharedCacheMap;
    const pages = new LockedPages(map.core.pool);
    if (!tryLockPages(map, offset, length, intent, pages)) return undefined;
    const isSame = (bcb: Bcb): boolean =>
      bcb.pinned &&
      !bcb.isDetached &&
      bcb.owner === owner &&
      bcb.file === file &&
      bcb.offset === offset &&
      bcb.bytes.length === length;
    const existing = intent.lingers && map.core.pool.viewOf(pages.frames[0]).bcbs?.find(isSame);
    if (existing) {
      pages.unlock();
      existing.uses++;
      return existing;
    }
    const bcb = new Bcb(file, owner, pages);
    if (intent.lingers) bcb.becomePin();
    return bcb;
  }

  get isPinned(): boolean {
    return this.pinned;
  }

  /** Turns a map into a pin if that needs no waiting. One unpin undoes both. */
  tryPinMappedData(): boolean {
    this.checkIsOut();
    this.map.checkWritable();
    const { pool, tracer } = this.map.core;
    if (!this.pinned) {
      if (this.offset > this.map.validDataLength) return false;
      if (this.pages.frames.some((frame) => pool.flags[frame] & WRITING)) return false;
      this.becomePin();
    }
    tracer?.record({ call: 'pinMappedData', bcb: this.id });
    return true;
  }

  async pinMappedData(): Promise<void> {
    if (this.tryPinMappedData()) return;
    const { map, pages } = this;
    await zeroUpTo(map, this.owner, this.offset);
    await whenReady(map, this.owner, pages, PIN, () => this.tryPinMappedData() || undefined);
  }

  /** Says that the bytes were changed. No page is written before the log has reached `lsn`. */
  setDirty(lsn = 0): void {
    this.map.core.tracer?.record({ call: 'setDirty', bcb: this.id, lsn });
    this.checkIsOut();
    if (!this.pinned) throw invalid('mapped data must be pinned to be changed');
    if (!Number.isSafeInteger(lsn) || lsn < 0) throw invalid(`${lsn} is not an LSN`);
    this.map.markDirty(this.pages, lsn);
  }

  /** Hands the BCB to another owner. It stays valid, but no later pin will share it. */
  setOwner(owner: Owner): void {
    this.map.core.tracer?.record({ call: 'setBcbOwner', bcb: this.id, owner });
    this.checkIsOut();
    this.owner = owner;
    this.isDetached = true;
  }

  /** Undoes one map or pin. */
  unpin(): void {
    this.map.core.tracer?.record({ call: 'unpin', bcb: this.id });
    if (this.uses === 0) throw invalid('the BCB is already unpinned');
    if (--this.uses + this.repins === 0) this.destroy();
  }

  /** Keeps the BCB past its last `unpin`, until `unpinRepinned`. */
  repin(): void {
    this.map.core.tracer?.record({ call: 'repin', bcb: this.id });
    this.checkIsOut();
    this.repins++;
  }

  /**
   * Undoes `repin`. With `writeThrough`, resolves once the range is written, which waits for other
   * pins of its pages; the caller must hold no resource and no other pin of them.
   */
  async unpinRepinned(writeThrough: boolean): Promise<void> {
    const { map, owner, offset } = this;
    map.core.tracer?.record({ call: 'unpinRepinned', bcb: this.id, writeThrough });
    if (this.repins === 0) throw invalid('the BCB is not repinned');
    if (writeThrough && this.uses + this.repins > 1) {
      throw new DiscfsError('EDEADLK', 'a BCB that is still pinned cannot be written through');
    }
    if (this.uses + --this.repins === 0) this.destroy();
    while (writeThrough) {
      const change = map.transferEnded.wait();
      if (await map.writeRange(owner, offset, this.bytes.length)) return;
      await change;
    }
  }

  [Symbol.dispose](): void {
    if (this.uses > 0) this.unpin();
  }

  /** @internal */
  covers(frame: number): boolean {
    return this.pages.frames.includes(frame);
  }

  private checkIsOut(): void {
    if (this.uses + this.repins === 0) throw invalid('the BCB is already unpinned');
  }

  private becomePin(): void {
    this.pinned = true;
    for (const frame of this.pages.frames) this.map.core.pool.pins[frame]++;
  }

  private enterWindow(): Buffer {
    const { pool, spareWindows } = this.map.core;
    const window = (this.view.window ??= spareWindows.pop() ?? Buffer.allocUnsafeSlow(VIEW_SIZE));
    for (const frame of this.pages.frames) {
      if (this.view.bcbs?.some((bcb) => bcb.covers(frame))) continue;
      pool.memory.bytesOf(frame).copy(window, this.windowStartOf(frame));
    }
    const start = this.offset % VIEW_SIZE;
    return window.subarray(start, start + this.pages.length);
  }

  private windowStartOf(frame: number): number {
    return (this.map.core.pool.pageOf(frame) - this.view.firstPage) * PAGE_SIZE;
  }

  private destroy(): void {
    const { view, map } = this;
    const { pool, spareWindows } = map.core;
    for (const frame of this.pinned ? this.pages.frames : []) {
      if (--pool.pins[frame] > 0 || !(pool.flags[frame] & DIRTY)) continue;
      const start = this.windowStartOf(frame);
      view.window?.copy(pool.memory.bytesOf(frame), 0, start, start + PAGE_SIZE);
    }
    view.bcbs?.splice(view.bcbs.lastIndexOf(this), 1);
    if (view.bcbs?.length === 0) {
      if (view.window && spareWindows.length < MAX_SPARE_WINDOWS) spareWindows.push(view.window);
      view.bcbs = view.window = undefined;
    }
    this.pages.unlock();
    map.core.liveBcbs--;
    if (this.pinned) map.transferEnded.notify();
  }
}
