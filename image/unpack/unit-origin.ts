// Units that fit in memory, as the origin of a slow image. A chunk is one unit, or a few small ones.

import { roundUp } from '../../base/rounding.js';
import { Chunking, type Attempt, type Origin } from '../cache/origin.js';
import type { UnitReader } from './unit-reader.js';

/** Below this, handling a chunk costs about as much as decoding it. */
const MIN_CHUNK_BYTES = 8 * 1024;
/** Enough to keep the threads busy while stored bytes are on their way. */
const SPECULATIVE_REQUESTS = 8;

export class UnitOrigin implements Origin {
  readonly name: string;
  readonly size: number;
  readonly chunking: Chunking;
  readonly failsBySector = true;
  readonly maxRequests: number;
  readonly maxSpeculativeRequests: number;

  /** `chunksAhead` is for units so large that only that many may be decoded ahead of a reader. */
  constructor(
    private readonly reader: UnitReader,
    readonly chunksAhead?: number,
  ) {
    const { name, layout } = reader.table;
    this.name = name;
    this.size = layout.size;
    this.chunking = layout.chunkStarts
      ? layout
      : new Chunking(layout.size, roundUp(MIN_CHUNK_BYTES, layout.chunkBytes));
    this.maxSpeculativeRequests = chunksAhead ?? SPECULATIVE_REQUESTS;
    this.maxRequests = chunksAhead === undefined ? 2 * SPECULATIVE_REQUESTS : chunksAhead + 1;
  }

  async fetch({ offset, length, signal, deliver, isUrgent }: Attempt): Promise<void> {
    const { layout } = this.reader.table;
    const [first, last] = [layout.indexAt(offset), layout.indexAt(offset + length - 1)];
    let at = layout.startOf(first);
    await this.reader.read(first, last + 1 - first, { signal, isUrgent }, (bytes) => {
      const part = bytes.subarray(Math.max(0, offset - at), Math.max(0, offset + length - at));
      at += bytes.length;
      if (part.length > 0) deliver(part);
    });
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
