// A set of blocks at one bit each. A stretch that is wholly in or out takes no memory.

import type { Address } from '../format/common.js';
import { fillBits } from '../structures/space-bitmap.js';

const CHUNK_BYTES = 4096;
const CHUNK_BLOCKS = CHUNK_BYTES * 8;
const FULL = Buffer.alloc(CHUNK_BYTES, 0xff);
const EMPTY = Buffer.alloc(CHUNK_BYTES);

/** Blocks [start, end). */
export type Range = [start: number, end: number];

/** One number for a block of any partition, so that one set can hold them all. */
export function keyOf({ partition, block }: Address): number {
  return partition * 2 ** 32 + block;
}

export function addressOf(key: number): Address {
  return { partition: Math.floor(key / 2 ** 32), block: key % 2 ** 32 };
}

export function sizeOf(ranges: Iterable<Range>): number {
  let size = 0;
  for (const [start, end] of ranges) size += end - start;
  return size;
}

export class BlockSet {
  private readonly chunks = new Map<number, Buffer>();

  has(block: number): boolean {
    const bit = block % CHUNK_BLOCKS;
    return (this.chunk(Math.floor(block / CHUNK_BLOCKS))[bit >> 3] & (1 << (bit & 7))) !== 0;
  }

  hasAny(start: number, end: number): boolean {
    return this.find(true, start, end) < end;
  }

  add(start: number, end = start + 1): void {
    this.fill(true, start, end);
  }

  delete(start: number, end = start + 1): void {
    this.fill(false, start, end);
  }

  /** The members within [start, end). */
  ranges(start: number, end: number): Generator<Range> {
    return this.runs(true, start, end);
  }

  /** The others within [start, end). */
  gaps(start: number, end: number): Generator<Range> {
    return this.runs(false, start, end);
  }

  /** Takes the blocks from `start`, a multiple of 32768, from a bitmap. */
  load(start: number, bits: Buffer): void {
    for (let at = 0; at < bits.length; at += CHUNK_BYTES) {
      const chunk = Buffer.alloc(CHUNK_BYTES);
      bits.copy(chunk, 0, at);
      this.store(start / CHUNK_BLOCKS + at / CHUNK_BYTES, chunk);
    }
  }

  private *runs(isMember: boolean, start: number, end: number): Generator<Range> {
    for (let from = this.find(isMember, start, end); from < end;) {
      const to = this.find(!isMember, from, end);
      yield [from, to];
      from = this.find(isMember, to, end);
    }
  }

  /** The first member, or non-member, from `block` on; `end` if there is none before it. */
  private find(isMember: boolean, block: number, end: number): number {
    const [passedChunk, passedByte] = isMember ? [EMPTY, 0] : [FULL, 0xff];
    while (block < end) {
      const index = Math.floor(block / CHUNK_BLOCKS);
      const base = index * CHUNK_BLOCKS;
      const chunk = this.chunk(index);
      const last = chunk === passedChunk ? 0 : Math.min(CHUNK_BLOCKS, end - base);
      for (let bit = block - base; bit < last; bit++) {
        const byte = chunk[bit >> 3];
        if (byte === passedByte) bit |= 7;
        else if (((byte & (1 << (bit & 7))) !== 0) === isMember) return base + bit;
      }
      block = base + CHUNK_BLOCKS;
    }
    return end;
  }

  private fill(isMember: boolean, start: number, end: number): void {
    const uniform = isMember ? FULL : EMPTY;
    while (start < end) {
      const index = Math.floor(start / CHUNK_BLOCKS);
      const base = index * CHUNK_BLOCKS;
      const [first, last] = [start - base, Math.min(CHUNK_BLOCKS, end - base)];
      let chunk = this.chunk(index);
      if (last - first === CHUNK_BLOCKS) {
        this.store(index, uniform);
      } else if (chunk !== uniform) {
        if (chunk === FULL || chunk === EMPTY) this.chunks.set(index, (chunk = Buffer.from(chunk)));
        fillBits(chunk, first, last, isMember);
        if (first === 0 || last === CHUNK_BLOCKS) this.store(index, chunk);
      }
      start = base + last;
    }
  }

  private chunk(index: number): Buffer {
    return this.chunks.get(index) ?? EMPTY;
  }

  private store(index: number, chunk: Buffer): void {
    if (chunk.equals(EMPTY)) this.chunks.delete(index);
    else this.chunks.set(index, chunk.equals(FULL) ? FULL : chunk);
  }
}
