// Where a slow image's bytes come from.

import { DiscfsError } from '../../base/errors.js';

/** The unit of fetching and of the disk tier. A chunk's index counts these from the image's start. */
export const CHUNK_BYTES = 64 * 1024;

function chunkAt(offset: number): number {
  return Math.floor(offset / CHUNK_BYTES);
}

/** Only an image's last chunk is short. */
export function chunkLength(index: number, imageSize: number): number {
  return Math.min(CHUNK_BYTES, imageSize - index * CHUNK_BYTES);
}

/** The indexes of the chunks that hold bytes [start, end). */
export function chunksOf(start: number, end: number): number[] {
  const first = chunkAt(start);
  const length = end > start ? chunkAt(end - 1) + 1 - first : 0;
  return Array.from({ length }, (_, step) => first + step);
}

export interface Origin {
  /** It holds no credentials. */
  readonly name: string;
  readonly size: number;
  /** Tells this version of this image from all others. Undefined if nothing can. */
  readonly identity: string | undefined;
  /** The most requests in flight, and the most of them that may be speculation. */
  readonly maxRequests: number;
  readonly maxSpeculativeRequests: number;
  /** A failed range may hold parts that can be read by themselves. */
  readonly failsBySector: boolean;
  /**
   * One try at a range. `deliver` gets its bytes in order, and only ever bytes of the version that
   * was opened. It may end early, but not with nothing.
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
