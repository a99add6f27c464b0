// The same part of each of a row of records, end to end: sectors without their subchannels or frames.

import { scatter, totalLength } from '../../base/buffers.js';
import { readScratch } from '../../base/scratch.js';
import { checkWithin, ReadOnlyImage, type Image, type ReadHint } from '../image.js';

export interface Stride {
  /** Where the first record starts, and how far apart the records are. */
  offset: number;
  stride: number;
  /** How many bytes of each are taken, and of how many records. */
  width: number;
  count: number;
  /** The two bytes of each 16-bit word change places. */
  isSwapped?: boolean | undefined;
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
    const { stride, width, isSwapped } = this.layout;
    const end = offset + totalLength(buffers);
    checkWithin(this, end);
    // Records that are taken whole need no staging, unless the read would cut a word that is swapped.
    const isAligned = offset % 2 === 0 && buffers.every(({ length }) => length % 2 === 0);
    if (stride === width && (isAligned || !isSwapped)) {
      await this.source.read(buffers, this.layout.offset + offset, hint);
      for (const { buffer, byteOffset, length } of isSwapped ? buffers : [])
        Buffer.from(buffer, byteOffset, length).swap16();
      return;
    }
    const first = Math.floor(offset / width);
    const count = Math.ceil(end / width) - first;
    using scratch = readScratch.take(count * stride);
    const stored = scratch.bytes;
    await this.source.read([stored], this.layout.offset + first * stride, hint);
    for (let index = 1; index < count && stride > width; index++)
      stored.copyWithin(index * width, index * stride, index * stride + width);
    if (isSwapped) stored.subarray(0, count * width).swap16();
    scatter(stored, offset - first * width, buffers);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
