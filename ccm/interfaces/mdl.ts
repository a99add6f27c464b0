// The MDL interface: the caller gets the cache's own pages, locked, and moves the bytes itself.

import { invalid } from '../../base/errors.js';
import type { Core } from '../core.js';
import { DIRTY, FILLING, VALID } from '../memory/page-pool.js';
import type { Owner } from '../resource.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { LockedPages } from './locked-pages.js';
import { PREPARE_WRITE, READ, tryLockPages } from './page-access.js';
import { tryReadPages } from './small-miss.js';

export abstract class Mdl {
  /** @internal */
  readonly pages: LockedPages;
  /** @internal 0 while the MDL is not out. */
  id = 0;

  /** @internal */
  constructor(private readonly core: Core) {
    this.pages = new LockedPages(core.pool);
  }

  get offset(): number {
    return this.pages.offset;
  }

  get length(): number {
    return this.pages.length;
  }

  /** The range, in order, as the cache's own memory. Good until the MDL is completed. */
  get buffers(): Buffer[] {
    this.checkIsOut();
    return Array.from({ length: this.pages.spanCount }, (_, span) => this.pages.bufferOf(span));
  }

  /** @internal */
  protected handOut(): void {
    this.id = this.core.newId();
    this.core.liveMdls++;
  }

  /** @internal */
  protected takeBack(call: 'mdlReadComplete' | 'mdlWriteComplete' | 'mdlWriteAbort'): void {
    this.core.tracer?.record({ call, mdl: this.id });
    this.checkIsOut();
    this.id = 0;
    this.core.liveMdls--;
  }

  private checkIsOut(): void {
    if (this.id === 0) throw invalid('the MDL is already completed');
  }
}

export class ReadMdl extends Mdl implements Disposable {
  /** @internal */
  tryLock(map: SharedCacheMap, offset: number, length: number): boolean {
    if (!tryLockPages(map, offset, length, READ, this.pages)) return false;
    this.handOut();
    return true;
  }

  /** @internal */
  tryReadAndLock(map: SharedCacheMap, owner: Owner, offset: number, length: number): boolean {
    return tryReadPages(map, owner, offset, length) && this.tryLock(map, offset, length);
  }

  complete(): void {
    this.takeBack('mdlReadComplete');
    this.pages.unlock();
  }

  [Symbol.dispose](): void {
    if (this.id !== 0) this.complete();
  }
}

/** Until it is completed or aborted, others wait for its pages, so nobody sees half a write. */
export class WriteMdl extends Mdl implements Disposable {
  /** What dirty pages held: the device does not have it, so an abort must put it back. */
  private readonly saved = new Map<number, Buffer>();

  /** @internal */
  constructor(
    private readonly map: SharedCacheMap,
    private readonly owner: Owner,
    private readonly writeThrough: boolean,
  ) {
    super(map.core);
  }

  /** @internal */
  tryLock(offset: number, length: number): boolean {
    if (!tryLockPages(this.map, offset, length, PREPARE_WRITE, this.pages)) return false;
    const { flags, memory } = this.map.core.pool;
    for (const frame of this.pages.lockedFrames) {
      if (flags[frame] & DIRTY) this.saved.set(frame, Buffer.from(memory.bytesOf(frame)));
      flags[frame] |= FILLING;
    }
    this.handOut();
    return true;
  }

  /** Every byte has been written. The pages are dirty on return; write-through then awaits the device. */
  async complete(): Promise<void> {
    this.takeBack('mdlWriteComplete');
    const { map, offset, length } = this;
    map.markDirty(this.pages);
    this.release();
    if (this.writeThrough) await map.writeRange(this.owner, offset, length);
  }

  /** Leaves the range as it was before the MDL was prepared. */
  abort(): void {
    this.takeBack('mdlWriteAbort');
    const { flags, memory } = this.map.core.pool;
    for (const frame of this.pages.lockedFrames) {
      const saved = this.saved.get(frame);
      if (saved) saved.copy(memory.bytesOf(frame));
      else flags[frame] &= ~VALID;
    }
    this.release();
  }

  /** Aborts an MDL that was not completed. */
  [Symbol.dispose](): void {
    if (this.id !== 0) this.abort();
  }

  private release(): void {
    for (const frame of this.pages.lockedFrames) this.map.core.pool.flags[frame] &= ~FILLING;
    this.pages.unlock();
    this.map.transferEnded.notify();
  }
}
