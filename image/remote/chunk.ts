// A chunk on its way in, and the request that carries a run of them.

import { DiscfsError } from '../../base/errors.js';
import { CHUNK_BYTES } from './origin.js';

/** An interest in some chunks. */
export interface Claim {
  /** Hurried is speculation that a reader has caught up with. */
  kind: 'demand' | 'speculation' | 'hurried';
  /** `bytes` is good only during the call. */
  arrived(index: number, bytes: Uint8Array): void;
  /** The claim then withdraws from its other chunks, unless they are of use by themselves. */
  failed(error: Error): void;
}

export function calledOff(): DiscfsError {
  return new DiscfsError('ECANCELED', 'the read-ahead was called off');
}

const MAX_SPARES = 64;

/** Buffers to use again: fresh ones cost page faults and collections at the rate of the stream. */
export class Spares {
  private readonly buffers: Uint8Array[] = [];

  take(length: number): Uint8Array {
    return (length === CHUNK_BYTES && this.buffers.pop()) || Buffer.allocUnsafeSlow(length);
  }

  give(bytes: Uint8Array): void {
    if (bytes.length === CHUNK_BYTES && this.buffers.length < MAX_SPARES) this.buffers.push(bytes);
  }
}

export class Chunk {
  readonly claims = new Set<Claim>();
  request: Request | undefined = undefined;
  /** A request that breaks off is resumed from here. */
  filledBytes = 0;
  failures = 0;
  notBeforeMs = 0;
  private buffer: Uint8Array | undefined = undefined;

  constructor(
    readonly index: number,
    readonly length: number,
    private readonly spares: Spares,
  ) {}

  /** It takes memory only once bytes come. */
  get bytes(): Uint8Array {
    return (this.buffer ??= this.spares.take(this.length));
  }

  get isUrgent(): boolean {
    for (const claim of this.claims) if (claim.kind !== 'speculation') return true;
    return false;
  }
}

export class Request {
  readonly controller = new AbortController();
  readonly offset: number;
  readonly length: number;
  receivedBytes = 0;

  constructor(
    /** Neighbours in order, of which only the first may be partly filled. Full ones leave. */
    readonly chunks: Chunk[],
    readonly isSpeculative: boolean,
  ) {
    const last = chunks[chunks.length - 1];
    this.offset = chunks[0].index * CHUNK_BYTES + chunks[0].filledBytes;
    this.length = last.index * CHUNK_BYTES + last.length - this.offset;
    for (const chunk of chunks) chunk.request = this;
  }

  /** Takes the next bytes of the range. */
  fill(bytes: Uint8Array, onFull: (chunk: Chunk) => void): void {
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
