// A chunk on its way in, and the request that carries a run of them.

import { DiscfsError } from '../../base/errors.js';
import type { ChunkCache } from './chunk-cache.js';

/** An interest in some chunks. */
export interface Claim {
  /** A promoted claim is speculation that a reader has caught up with. */
  kind: 'demand' | 'speculation' | 'promoted';
  /** `bytes` is good only during the call. */
  arrived(index: number, bytes: Uint8Array): void;
  /** The claim then withdraws from its other chunks, unless they are of use by themselves. */
  failed(error: Error): void;
}

export function cancellation(): DiscfsError {
  return new DiscfsError('ECANCELED', 'the read-ahead was cancelled');
}

export class PendingChunk {
  readonly claims = new Set<Claim>();
  request: ChunkRequest | undefined = undefined;
  /** A request that breaks off is resumed from here. */
  filledBytes = 0;
  failures = 0;
  notBeforeMs = 0;
  private hasEnded = false;
  private buffer: Uint8Array | undefined = undefined;

  constructor(
    readonly index: number,
    /** The chunk's offset into the image, in bytes. */
    readonly offset: number,
    readonly length: number,
    private readonly memory: ChunkCache,
  ) {}

  /** It takes memory only once bytes come. */
  get bytes(): Uint8Array {
    return (this.buffer ??= this.memory.takeBuffer(this.length));
  }

  /** It has arrived, or never will. */
  noteEnded(): void {
    if (this.buffer && !this.hasEnded) this.memory.noteEnded(this.length);
    this.hasEnded = true;
  }

  get isUrgent(): boolean {
    for (const claim of this.claims) if (claim.kind !== 'speculation') return true;
    return false;
  }
}

export class ChunkRequest {
  readonly controller = new AbortController();
  readonly offset: number;
  readonly length: number;
  receivedBytes = 0;

  constructor(
    /** Neighbours in order, of which only the first may be partly filled. Full ones leave. */
    readonly chunks: PendingChunk[],
    readonly isSpeculative: boolean,
  ) {
    const last = chunks[chunks.length - 1];
    this.offset = chunks[0].offset + chunks[0].filledBytes;
    this.length = last.offset + last.length - this.offset;
    for (const chunk of chunks) chunk.request = this;
  }

  /** Takes the next bytes of the range. */
  fill(bytes: Uint8Array, onFull: (chunk: PendingChunk) => void): void {
    this.receivedBytes += bytes.length;
    for (let at = 0; at < bytes.length && this.chunks.length > 0;) {
      const [chunk] = this.chunks;
      const part = bytes.subarray(at, at + chunk.length - chunk.filledBytes);
      chunk.bytes.set(part, chunk.filledBytes);
      chunk.filledBytes += part.length;
      at += part.length;
      if (chunk.filledBytes < chunk.length) return;
      this.chunks.shift();
      onFull(chunk);
    }
  }
}
