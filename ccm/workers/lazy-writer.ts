// Writes dirty pages behind their writers' backs.
//
// Each second it writes the oldest eighth, each page together with its dirty neighbours. Under
// pressure, when half the dirty limit is used or somebody waits, one pass follows another at once.
// A clean cache has no timer.

import { asError } from '../../base/errors.js';
import { Signal } from '../../base/signal.js';
import type { Core } from '../core.js';
import { MAX_TRANSFER_PAGES } from '../memory/geometry.js';
import type { SharedCacheMap } from '../shared-cache-map.js';
import { tryLazyWrite, writableRun } from './write-back.js';
import { WriteWindow } from './write-window.js';

const PERIOD_MS = 1000;
/** The wait under pressure after a pass that pins or locks kept from writing anything. */
const RETRY_MS = 10;
/** After this many passes in a row with nothing but failures, waiting writers get the error. */
const MAX_FAILED_PASSES = 3;

export class LazyWriter {
  private cancelTimer: (() => void) | undefined = undefined;
  private delayMs = Infinity;
  /** The least delay before the next pass: 0 unless the last one achieved nothing. */
  private backOffMs = 0;
  private failedPasses = 0;
  private isRunning = false;
  private isStopped = false;
  private readonly passEnded = new Signal();

  constructor(private readonly core: Core) {}

  /** Makes sure that a pass will come, and soon enough. Cheap: it runs for every dirtied page. */
  schedule(): void {
    if (this.isRunning || this.isStopped || this.core.dirty.count === 0) return;
    this.runAfter(this.isUnderPressure() ? this.backOffMs : PERIOD_MS);
  }

  /** Waits for the pass in progress, and then for a whole one that begins at once. */
  async waitForPass(): Promise<void> {
    if (this.isRunning) await this.passEnded.wait();
    if (this.isStopped || this.core.dirty.count === 0) return;
    if (!this.isRunning) this.runAfter(0);
    await this.passEnded.wait();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelTimer?.();
    if (this.isRunning) await this.passEnded.wait();
    else this.passEnded.notify();
  }

  private isUnderPressure(): boolean {
    const { dirty, throttle, pool } = this.core;
    return dirty.count > throttle.limit / 2 || throttle.hasWaiters || pool.room.hasWaiters;
  }

  private runAfter(delayMs: number): void {
    if (delayMs >= this.delayMs) return;
    this.cancelTimer?.();
    this.delayMs = delayMs;
    this.cancelTimer = this.core.clock.after(delayMs, () => void this.run());
  }

  private async run(): Promise<void> {
    this.isRunning = true;
    this.cancelTimer = undefined;
    this.delayMs = Infinity;
    do {
      await this.pass();
    } while (
      this.backOffMs === 0 &&
      this.isUnderPressure() &&
      !this.isStopped &&
      !this.passEnded.hasWaiters
    );
    this.isRunning = false;
    this.passEnded.notify();
    this.schedule();
  }

  private async pass(): Promise<void> {
    const { pool, dirty, throttle } = this.core;
    const isPressed = this.isUnderPressure();
    const quota = Math.ceil(
      Math.max(dirty.count / 8, isPressed ? dirty.count - throttle.limit / 4 : 0),
    );
    // Pages that cannot be written now must not use up the quota, or they would starve the rest.
    const passedOver = new Set<SharedCacheMap>();
    const isWanted = (frame: number): boolean => {
      const stream = pool.findView(frame)?.table.stream;
      return !!stream && !passedOver.has(stream) && (stream.writeBehind || isPressed);
    };
    let candidates: number[] = [];
    let taken = 0;
    let written = 0;
    let failure: Error | undefined;

    const write = async (stream: SharedCacheMap, frames: number[]): Promise<void> => {
      taken += frames.length;
      try {
        if (await tryLazyWrite(stream, frames)) {
          written += frames.length;
          return;
        }
      } catch (error) {
        stream.recordWriteFailure((failure = asError(error)));
      }
      taken -= frames.length;
      passedOver.add(stream);
    };

    const window = new WriteWindow();
    for (;;) {
      const mayStart = taken < quota && !this.isStopped && !window.isFull;
      if (mayStart && candidates.length === 0)
        candidates = dirty.oldestWritable(quota - taken, isWanted).reverse();
      const frame = mayStart ? candidates.pop() : undefined;
      if (frame === undefined) {
        if (window.isEmpty) break;
        await window.writeEnded.wait();
      } else if (dirty.isWritable(frame) && isWanted(frame)) {
        const { stream } = pool.viewOf(frame).table;
        const frames = this.runAround(stream, pool.pageOf(frame));
        window.add(frames.length, write(stream, frames));
      }
    }
    if (written > 0) this.backOffMs = this.failedPasses = 0;
    else this.backOff(failure);
  }

  private runAround(stream: SharedCacheMap, page: number): number[] {
    let first = page;
    const isWritable = (at: number): boolean =>
      this.core.dirty.isWritable(stream.table.frameAt(at));
    while (first > 0 && page - first < MAX_TRANSFER_PAGES - 1 && isWritable(first - 1)) first--;
    return writableRun(stream, first, Infinity);
  }

  private backOff(failure: Error | undefined): void {
    this.backOffMs = failure ? PERIOD_MS : RETRY_MS;
    if (failure && ++this.failedPasses >= MAX_FAILED_PASSES) {
      this.core.throttle.failWaiters(failure);
      this.core.pool.room.notify(failure);
    }
  }
}
