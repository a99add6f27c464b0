// The frames: every page of every stream lives in one, and there are at most `capacity` of them.
//
// Invariants, which `CacheManager.audit` checks:
//  1. A frame is free or retired, in exactly one view, or an orphan: discarded while locked, and freed by its
//     last unlock.
//  2. A frame in a view is valid or locked. A page that failed to arrive goes with its last lock.
//  3. Whatever must keep a frame holds a lock: a transfer, an MDL, a BCB, or its being unclean.
//     Only frames without locks are evicted, so eviction never waits and never writes.
//
// The budget is charged for every frame that is not retired. It decides only whether a new page
// replaces an old one, so whatever may be locked gets its frames, however little is left.

import type { Account, Budget } from '../../base/budget.js';
import { Signal } from '../../base/signal.js';
import type { Counters } from '../counters.js';
import { FrameMemory } from './frame-memory.js';
import { PAGE_SIZE } from './geometry.js';
import type { LentViews } from './lent-views.js';
import { NONE } from './node-list.js';
import type { PageTable } from './page-table.js';
import { Arc } from './policy/arc.js';
import { Lru } from './policy/lru.js';
import type { FrameFacts, ReplacementPolicy } from './policy/policy.js';
import { ViewPool, type View } from './view.js';

/** The frame holds its page's bytes. */
export const VALID = 1;
/** A paging read or an MDL write is filling the frame; nobody else may look at it. */
export const FILLING = 2;
/** Changed since its last write began. */
export const DIRTY = 4;
export const WRITING = 8;
export const UNCLEAN = DIRTY | WRITING;
/** Nobody has asked for the page yet, so the first who does is no sign that it is popular. */
const UNREFERENCED = 16;
const READ_AHEAD = 32;

/** Pages leave this share of the cache free, so that not every small charge takes memory back. */
const SLACK = 1 / 128;
const SMALL_FRAMES = 2 ** 25 / PAGE_SIZE;

export type CachePolicy = 'arc' | 'lru';

export class PagePool implements FrameFacts {
  readonly flags: Uint8Array;
  readonly locks: Int32Array;
  /** BCBs through which the frame may be changed. A pinned frame is not written. */
  readonly pins: Int32Array;
  readonly memory: FrameMemory;
  readonly views = new ViewPool();
  readonly policy: ReplacementPolicy;
  /** Notified when a frame loses its last lock. */
  readonly room = new Signal();
  lockedFrames = 0;
  unreadPages = 0;
  private readonly account: Account;
  private readonly pages: Float64Array;
  /** Grows as frames are first used, so a large cache starts as quickly as a small one. */
  private readonly frameViews: (View | undefined)[] = [undefined];
  private readonly freeFrames: number[] = [];
  /** Free frames whose memory has been given back. */
  private readonly retiredFrames: number[] = [];
  private lastFrame = 0;
  private lastReferenced = NONE;

  constructor(
    readonly capacity: number,
    policy: CachePolicy,
    private readonly budget: Budget,
    private readonly lentViews: LentViews,
    private readonly counters: Counters,
  ) {
    this.account = budget.account('pages', (bytes) => this.giveBack(bytes));
    this.flags = new Uint8Array(capacity + 1);
    this.locks = new Int32Array(capacity + 1);
    this.pins = new Int32Array(capacity + 1);
    this.pages = new Float64Array(capacity + 1);
    this.memory = new FrameMemory(capacity);
    this.policy = policy === 'arc' ? new Arc(this) : new Lru(this);
  }

  /** Frames that are free or could be evicted. */
  get availableFrames(): number {
    return this.capacity - this.lockedFrames;
  }

  get usedFrames(): number {
    return this.heldFrames - this.freeFrames.length;
  }

  /** Whether that many frames may go to pages that nobody is yet waiting for. */
  canSpare(count: number): boolean {
    const { allowedFrames } = this;
    return allowedFrames - this.lockedFrames - count >= allowedFrames / 4;
  }

  /** Undefined for a free frame or an orphan. */
  findView(frame: number): View | undefined {
    return this.frameViews[frame];
  }

  viewOf(frame: number): View {
    const view = this.frameViews[frame];
    if (!view) throw new Error(`frame ${frame} is in no view`);
    return view;
  }

  streamOf(frame: number): number {
    return this.viewOf(frame).table.stream.id;
  }

  pageOf(frame: number): number {
    return this.pages[frame];
  }

  wasReferenced(frame: number): boolean {
    return (this.flags[frame] & UNREFERENCED) === 0;
  }

  /** Gives an absent page a frame, locked and not valid. There must be an available frame. */
  allocate(table: PageTable, page: number): number {
    const free = this.freeFrames.pop() ?? this.tryGrow();
    const frame = this.policy.admit(table.stream.id, page, free);
    if (free === NONE) this.evict(frame);
    this.flags[frame] = UNREFERENCED;
    this.pages[frame] = page;
    this.frameViews[frame] = table.set(page, frame);
    this.lock(frame);
    return frame;
  }

  markReadAhead(frame: number): void {
    this.flags[frame] |= READ_AHEAD;
    this.unreadPages++;
    this.counters.readAheadPages++;
  }

  /** Several small reads of one page in a row count as one. */
  reference(frame: number): void {
    const flags = this.flags[frame];
    if (flags & READ_AHEAD) {
      this.unreadPages--;
      this.counters.readAheadPagesUsed++;
    }
    if (flags & UNREFERENCED) this.flags[frame] = flags & ~(UNREFERENCED | READ_AHEAD);
    else if (frame !== this.lastReferenced) this.policy.touch(frame);
    this.lastReferenced = frame;
  }

  lock(frame: number): void {
    if (this.locks[frame]++ === 0) this.lockedFrames++;
  }

  unlock(frame: number): void {
    if (--this.locks[frame] > 0) return;
    this.lockedFrames--;
    if (!this.frameViews[frame]) this.free(frame);
    else if (this.flags[frame] & VALID) this.policy.unlocked(frame);
    else this.discard(frame);
    this.room.notify();
  }

  /** Takes a clean page out of its stream. Whoever has it locked keeps the bytes until done. */
  discard(frame: number): void {
    this.policy.remove(frame);
    this.detach(frame);
    if (this.locks[frame] === 0) this.free(frame);
  }

  /** Lent pages go, since a mapping keeps its file open and locked. */
  close(): void {
    for (let frame = 1; frame <= this.lastFrame; frame++) {
      if (this.memory.isLent(frame) && this.frameViews[frame]) this.discard(frame);
    }
    this.account.close();
  }

  private get heldFrames(): number {
    return this.lastFrame - this.retiredFrames.length;
  }

  /**
   * Pages keep half of the cache whoever else wants it, and more while many are dirty or in use. In
   * a small cache they keep three quarters, since the rest would save little and lose a hot set.
   */
  private get leastFrames(): number {
    const { capacity } = this;
    const ofSmall = Math.min(0.75 * capacity, SMALL_FRAMES);
    return Math.max(capacity / 2, ofSmall, this.lockedFrames + capacity / 8);
  }

  /** How many frames it may hold, as the budget stands. */
  private get allowedFrames(): number {
    const room = (this.budget.freeBytes + this.lentViews.surplusBytes) / PAGE_SIZE;
    const affordable = Math.floor(this.heldFrames + room - this.capacity * SLACK);
    return Math.min(this.capacity, Math.max(this.leastFrames, affordable));
  }

  private tryGrow(): number {
    if (this.heldFrames >= this.allowedFrames) return NONE;
    this.account.charge(PAGE_SIZE);
    return this.retiredFrames.pop() ?? ++this.lastFrame;
  }

  /** It stops early where the bytes of a locked frame would have to move. */
  private giveBack(bytes: number): void {
    const { memory } = this;
    const wanted = this.heldFrames - bytes / PAGE_SIZE - this.capacity * SLACK;
    const target = Math.ceil(Math.max(this.leastFrames, wanted));
    while (this.heldFrames > target && this.locks[memory.frameInLastSlot] === 0) {
      const frame = this.freeFrames.pop() ?? this.evict(this.policy.takeVictim());
      memory.vacate(frame);
      this.retiredFrames.push(frame);
    }
    memory.releaseVacated();
    this.account.set(this.heldFrames * PAGE_SIZE);
  }

  private evict(frame: number): number {
    this.counters.pagesEvicted++;
    this.viewOf(frame).table.stream.pagesEvicted++;
    this.detach(frame);
    this.memory.endLoan(frame);
    return frame;
  }

  private detach(frame: number): void {
    const view = this.viewOf(frame);
    if (this.flags[frame] & READ_AHEAD) {
      this.unreadPages--;
      this.counters.readAheadPagesWasted++;
      view.table.stream.readAheadSetbacks++;
    }
    this.flags[frame] = 0;
    this.frameViews[frame] = undefined;
    view.table.clear(view, this.pages[frame]);
  }

  private free(frame: number): void {
    this.memory.endLoan(frame);
    this.freeFrames.push(frame);
  }
}
