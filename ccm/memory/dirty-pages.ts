import { Links, NodeList, NONE } from './node-list.js';
import { DIRTY, FILLING, UNCLEAN, VALID, WRITING, type PagePool } from './page-pool.js';

/**
 * The dirty pages of all streams, oldest first, with the log sequence numbers of their changes.
 * A page is unclean from its first change until a write that began after its last has succeeded.
 */
export class DirtyPages {
  /** Unclean pages: the dirty ones and those being written. */
  count = 0;
  /** Indexed by frame; 0 where no change had a number. */
  readonly oldestLsn: Float64Array;
  readonly newestLsn: Float64Array;
  private readonly queue: NodeList;

  constructor(
    private readonly pool: PagePool,
    private readonly onDirty: () => void,
  ) {
    this.queue = new NodeList(new Links(pool.capacity));
    this.oldestLsn = new Float64Array(pool.capacity + 1);
    this.newestLsn = new Float64Array(pool.capacity + 1);
  }

  mark(frame: number, lsn = 0): void {
    if (lsn > 0) {
      this.oldestLsn[frame] = Math.min(this.oldestLsn[frame] || lsn, lsn);
      this.newestLsn[frame] = Math.max(this.newestLsn[frame], lsn);
    }
    const flags = this.pool.flags[frame];
    if (flags & DIRTY) return;
    this.pool.flags[frame] = flags | DIRTY | VALID;
    this.queue.pushNewest(frame);
    if (!(flags & WRITING)) {
      this.pool.lock(frame);
      this.tally(frame, 1);
    }
    this.onDirty();
  }

  /** Whether a write of the frame could start now. */
  isWritable(frame: number): boolean {
    const state = this.pool.flags[frame] & (UNCLEAN | FILLING);
    return state === DIRTY && this.pool.pins[frame] === 0;
  }

  /** Up to `limit` writable frames, those dirty for longest first. */
  oldestWritable(limit: number, accept: (frame: number) => boolean): number[] {
    const frames: number[] = [];
    let frame = this.queue.oldest;
    for (; frame !== NONE && frames.length < limit; frame = this.queue.newerThan(frame)) {
      if (this.isWritable(frame) && accept(frame)) frames.push(frame);
    }
    return frames;
  }

  beginWrite(frame: number): void {
    this.queue.remove(frame);
    this.pool.flags[frame] ^= DIRTY | WRITING;
  }

  endWrite(frame: number, succeeded: boolean): void {
    if (!succeeded) this.mark(frame);
    this.pool.flags[frame] &= ~WRITING;
    if (!(this.pool.flags[frame] & DIRTY)) this.becomeClean(frame);
  }

  /** Gives up the changes to a frame that is not being written. */
  forget(frame: number): void {
    if (!(this.pool.flags[frame] & DIRTY)) return;
    this.queue.remove(frame);
    this.pool.flags[frame] &= ~DIRTY;
    this.becomeClean(frame);
  }

  private becomeClean(frame: number): void {
    this.oldestLsn[frame] = this.newestLsn[frame] = 0;
    this.tally(frame, -1);
    this.pool.unlock(frame);
  }

  private tally(frame: number, change: 1 | -1): void {
    const view = this.pool.viewOf(frame);
    view.table.countUnclean(view, change);
    this.count += change;
  }
}
