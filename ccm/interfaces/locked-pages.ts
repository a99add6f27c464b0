import type { Mapping } from '../../image/local/mmap-tier.js';
import { PAGE_SIZE, pageAt } from '../memory/geometry.js';
import { NONE } from '../memory/node-list.js';
import type { PagePool } from '../memory/page-pool.js';

const NO_MEMORY = Buffer.alloc(0);

/**
 * A byte range of a stream whose frames are locked. Reusable after `unlock`, so that the fast path
 * allocates nothing. Only the first `count` and `spanCount` entries of the arrays mean anything;
 * they start with room for one, which is what a map of a block needs.
 */
export class LockedPages {
  offset = 0;
  length = 0;
  count = 0;
  readonly frames: number[] = [NONE];
  /** How many runs of contiguous memory `describe` found in the range. */
  spanCount = 0;
  readonly memories: (Buffer | Mapping)[] = [NO_MEMORY];
  readonly starts: number[] = [0];
  readonly lengths: number[] = [0];

  constructor(private readonly pool: PagePool) {}

  get firstPage(): number {
    return pageAt(this.offset);
  }

  get lockedFrames(): number[] {
    return this.frames.slice(0, this.count);
  }

  describe(): void {
    const { memory } = this.pool;
    let skip = this.offset % PAGE_SIZE;
    let remaining = this.length;
    this.spanCount = 0;
    for (let index = 0; index < this.count; index++) {
      const frame = this.frames[index];
      const length = Math.min(PAGE_SIZE - skip, remaining);
      this.addSpan(memory.memoryOf(frame), memory.startOf(frame) + skip, length);
      remaining -= length;
      skip = 0;
    }
  }

  /** Starts to describe a range that is in no frames. */
  beginSpans(offset: number, length: number): void {
    this.offset = offset;
    this.length = length;
    this.spanCount = 0;
  }

  addSpan(memory: Buffer | Mapping, start: number, length: number): void {
    const { memories, starts, lengths } = this;
    const last = this.spanCount - 1;
    if (last >= 0 && memories[last] === memory && starts[last] + lengths[last] === start) {
      lengths[last] += length;
    } else {
      memories[last + 1] = memory;
      starts[last + 1] = start;
      lengths[this.spanCount++] = length;
    }
  }

  /** Whether every lent page can still be read, and without blocking. */
  areLoansUsable(): boolean {
    for (let span = 0; span < this.spanCount; span++) {
      const memory = this.memories[span];
      if (memory instanceof Uint8Array) continue;
      if (!memory.isUsable(this.starts[span], this.lengths[span])) return false;
    }
    return true;
  }

  copyTo(target: Uint8Array, targetStart: number): void {
    for (let span = 0; span < this.spanCount; span++) {
      const start = this.starts[span];
      this.memories[span].copy(target, targetStart, start, start + this.lengths[span]);
      targetStart += this.lengths[span];
    }
  }

  copyFrom(source: Uint8Array): void {
    for (let span = 0, at = 0; span < this.spanCount; at += this.lengths[span++]) {
      const piece = this.spanCount === 1 ? source : source.subarray(at, at + this.lengths[span]);
      this.slabOf(span).set(piece, this.starts[span]);
    }
  }

  bufferOf(span: number): Buffer {
    return this.slabOf(span).subarray(this.starts[span], this.starts[span] + this.lengths[span]);
  }

  unlock(): void {
    for (let index = 0; index < this.count; index++) this.pool.unlock(this.frames[index]);
    this.count = this.spanCount = 0;
  }

  /** Streams whose pages may be lent are neither written nor asked for buffers. */
  private slabOf(span: number): Buffer {
    const memory = this.memories[span];
    if (memory instanceof Uint8Array) return memory;
    throw new Error('lent pages have no buffer');
  }
}
