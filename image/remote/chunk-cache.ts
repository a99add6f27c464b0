// Chunks that have come in and may hold bytes that nobody has read yet: the files beside a small
// one, or the rest of a chunk that a read ended in. The least recently used gives way.

import { CHUNK_BYTES } from './origin.js';

interface Staged {
  readonly bytes: Uint8Array;
  bulkBytesRead: number;
}

export class Staging {
  private readonly chunks = new Map<number, Staged>();

  constructor(
    readonly capacityBytes: number,
    private readonly onLeave: (index: number, bytes: Uint8Array) => void,
  ) {}

  get heldBytes(): number {
    return this.chunks.size * CHUNK_BYTES;
  }

  has(index: number): boolean {
    return this.chunks.has(index);
  }

  /** The bytes are good only until the caller yields. */
  get(index: number): Uint8Array | undefined {
    const staged = this.chunks.get(index);
    if (!staged) return undefined;
    this.chunks.delete(index);
    this.chunks.set(index, staged);
    return staged.bytes;
  }

  add(index: number, bytes: Uint8Array): void {
    this.chunks.set(index, { bytes, bulkBytesRead: 0 });
    for (const [oldest, staged] of this.chunks) {
      if (this.heldBytes <= this.capacityBytes) break;
      this.remove(oldest, staged);
    }
  }

  /** A chunk that a large file has taken whole is in the cache's pages, so it leaves. */
  noteBulkRead(index: number, length: number): void {
    const staged = this.chunks.get(index);
    if (staged && (staged.bulkBytesRead += length) >= staged.bytes.length) {
      this.remove(index, staged);
    }
  }

  private remove(index: number, { bytes }: Staged): void {
    this.chunks.delete(index);
    this.onLeave(index, bytes);
  }
}
