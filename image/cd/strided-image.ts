// A part of each of a row of records, end to end: sectors without their frames, or their payloads.

import { scatter, sliceBuffers, totalLength } from '../../base/buffers.js';
import { readScratch } from '../../base/scratch.js';
import { checkWithin, ReadOnlyImage, type Image, type ReadHint } from '../image.js';

/** It fits in a scratch buffer. */
const STAGED_BYTES = 1200 * 1024;

interface Stride {
  /** Where the first record starts, and how far apart the records are. */
  offset: number;
  stride: number;
  /** How many bytes of each are taken, and of how many records. */
  width: number;
  count: number;
  /** The two bytes of each 16-bit word change places. */
  isSwapped?: boolean;
  /** Returns where in a record those bytes start, if that may not be at 0, or throws. */
  locate?: (record: Buffer, index: number) => number;
}

export class StridedImage extends ReadOnlyImage {
  readonly pace: Image['pace'];

  constructor(
    private readonly source: Image,
    private readonly layout: Stride,
  ) {
    super(source.name, layout.count * layout.width);
    this.pace = source.pace?.bind(source);
  }

  async read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    const { stride, width, isSwapped, locate } = this.layout;
    const end = offset + totalLength(buffers);
    checkWithin(this, end);
    // Records that are taken whole need no staging, unless the read would cut a word that is swapped.
    const isAligned = offset % 2 === 0 && buffers.every(({ length }) => length % 2 === 0);
    if (stride === width && !locate && (isAligned || !isSwapped)) {
      await this.source.read(buffers, this.layout.offset + offset, hint);
      for (const { buffer, byteOffset, length } of isSwapped ? buffers : [])
        Buffer.from(buffer, byteOffset, length).swap16();
      return;
    }
    for (let at = offset; at < end;) {
      const first = Math.floor(at / width);
      const count = Math.min(Math.floor(STAGED_BYTES / stride), Math.ceil(end / width) - first);
      using scratch = readScratch.take(count * stride);
      const stored = scratch.bytes;
      await this.source.read([stored], this.layout.offset + first * stride, hint);
      // Each part moves down over bytes that have been dealt with.
      for (let index = 0, from = 0; index < count; index++, from += stride) {
        const start = from + (locate?.(stored.subarray(from, from + stride), first + index) ?? 0);
        if (start > index * width) stored.copyWithin(index * width, start, start + width);
      }
      if (isSwapped) stored.subarray(0, count * width).swap16();
      const next = (first + count) * width;
      scatter(stored, at - first * width, sliceBuffers(buffers, at - offset, next - at));
      at = next;
    }
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
