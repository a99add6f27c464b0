// Where a slow image's bytes come from: a link, a drive, or anything else that is dear to ask.

import { DiscfsError } from '../../base/errors.js';

/** The size of a chunk for an origin that has no unit of its own, and the only one of the disk tier. */
export const CHUNK_BYTES = 64 * 1024;

/** How an image is cut into chunks. */
export class Chunking {
  readonly count: number;

  constructor(
    readonly size: number,
    readonly chunkBytes = CHUNK_BYTES,
    /** Where chunks differ in size: each one's start, and then the end. `chunkBytes` is the largest. */
    readonly chunkStarts?: Float64Array,
  ) {
    this.count = chunkStarts ? chunkStarts.length - 1 : Math.ceil(size / chunkBytes);
  }

  /** Past the last chunk, it is the image's size. */
  startOf(index: number): number {
    if (index >= this.count) return this.size;
    return this.chunkStarts ? this.chunkStarts[index] : index * this.chunkBytes;
  }

  lengthOf(index: number): number {
    return this.startOf(index + 1) - this.startOf(index);
  }

  indexAt(offset: number): number {
    const { chunkStarts } = this;
    if (!chunkStarts) return Math.floor(offset / this.chunkBytes);
    let low = 0;
    for (let high = this.count; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (chunkStarts[middle] <= offset) low = middle;
      else high = middle;
    }
    return low;
  }

  /** Returns the indexes of the chunks that hold bytes [start, end). */
  covering(start: number, end: number): number[] {
    const first = this.indexAt(start);
    const length = end > start ? this.indexAt(end - 1) + 1 - first : 0;
    return Array.from({ length }, (_, step) => first + step);
  }
}

/** One try at a range. */
export interface Attempt {
  offset: number;
  length: number;
  signal: AbortSignal;
  /** Gets the bytes in order, and only of the version that was opened. They are good only during the call. */
  deliver: (bytes: Uint8Array) => void;
  /** Whether a reader is waiting for any of it. */
  isUrgent: () => boolean;
}

export interface Origin {
  /** It holds no credentials. */
  readonly name: string;
  readonly size: number;
  /** Requests are for whole chunks, and readers who want the same one share a request. */
  readonly chunking?: Chunking;
  /** Where chunks are too large for read-ahead to span them: how many to fetch ahead of a stream. */
  readonly chunksAhead?: number;
  /** Tells this version of this image from all others. Undefined if nothing can. */
  readonly identity?: string;
  /** The most requests in flight, and the most of them that may be speculation. */
  readonly maxRequests: number;
  readonly maxSpeculativeRequests: number;
  /** A failed range may hold parts that can be read by themselves. */
  readonly failsBySector: boolean;
  /** It may end early, but not with nothing. */
  fetch(attempt: Attempt): Promise<void>;
  seek?(offset: number, kind: 'data' | 'hole'): Promise<number>;
  /** Never waits for a request. */
  close(): Promise<void>;
}

/** The version that was opened is gone. Nothing more may be read. */
export class ChangedError extends DiscfsError {
  constructor(imageName: string, advice = '') {
    super('EIO', `${imageName} has changed since it was opened; open or mount it again${advice}`);
  }
}
