// Where a slow image's bytes come from: a link, a drive, or anything else that is dear to ask.

import { DiscfsError } from '../../base/errors.js';

/** The size of a chunk for an origin that has no unit of its own, and the only one of the disk tier. */
export const CHUNK_BYTES = 64 * 1024;

/** A chunk's index counts from the image's start. Only the last chunk is short. */
export function chunkLength(index: number, imageSize: number, chunkBytes = CHUNK_BYTES): number {
  return Math.min(chunkBytes, imageSize - index * chunkBytes);
}

/** The indexes of the chunks that hold bytes [start, end). */
export function chunksOf(start: number, end: number, chunkBytes: number): number[] {
  const first = Math.floor(start / chunkBytes);
  const length = end > start ? Math.ceil(end / chunkBytes) - first : 0;
  return Array.from({ length }, (_, step) => first + step);
}

export interface Origin {
  /** It holds no credentials. */
  readonly name: string;
  readonly size: number;
  /** Requests are for whole chunks, and readers who want the same one share a request. */
  readonly chunkBytes: number;
  /** Tells this version of this image from all others. Undefined if nothing can. */
  readonly identity: string | undefined;
  /** The most requests in flight, and the most of them that may be speculation. */
  readonly maxRequests: number;
  readonly maxSpeculativeRequests: number;
  /** A failed range may hold parts that can be read by themselves. */
  readonly failsBySector: boolean;
  /**
   * One try at a range. `deliver` gets its bytes in order, and only ever bytes of the version that
   * was opened. They are good only during the call. It may end early, but not with nothing.
   */
  fetch(
    offset: number,
    length: number,
    signal: AbortSignal,
    deliver: (bytes: Uint8Array) => void,
  ): Promise<void>;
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
