// The memory that slow images use, with one bound for all of them.
//
// It holds chunks that may have bytes that nobody has read yet: the files beside a small one, or the
// rest of a chunk that a read ended in. The least recently used gives way. Buffers that are kept to
// be used again, chunks that are arriving and those that wait for the disk tier count against the
// same bound.

import { Budget } from '../../base/budget.js';
import { roundDown } from '../../base/rounding.js';
import { WeightedLru } from '../../base/weighted-lru.js';
import { CHUNK_BYTES } from './origin.js';

const MIB = 2 ** 20;

/** An image, as the cache knows it. */
export interface ChunkOwner {
  heldBytes: number;
  /** Whether something else still needs the buffer of the chunk with this key. */
  isWriting(key: number): boolean;
}

interface Held {
  readonly owner: ChunkOwner;
  readonly bytes: Uint8Array;
  bulkBytesRead: number;
}

export class ChunkCache {
  readonly budget: Budget;
  capacityBytes: number;
  /** It grows in `takeBuffer`, and the chunks take it down again. */
  arrivingBytes = 0;
  /** Kept up by the disk tiers. */
  backlogBytes = 0;
  private readonly held = new WeightedLru<number, Held>();
  /** Fresh buffers would cost page faults and collections at the rate of the stream. */
  private readonly spares: Uint8Array[] = [];
  private spareBytes = 0;
  private nextKey = 0;

  /** It takes an eighth of the memory budget, from 1 to 16 MiB, but never over half. */
  constructor(
    readonly budgetBytes = Infinity,
    /** The most that images with large chunks may widen it to. */
    private readonly ceilingBytes = budgetBytes / 2,
  ) {
    this.budget = new Budget(budgetBytes);
    const share = Math.min(16 * MIB, Math.max(MIB, budgetBytes / 8), budgetBytes / 2);
    this.capacityBytes = roundDown(share, CHUNK_BYTES);
  }

  /** Returns how many chunks of this size would fit in the most that it may take. */
  roomFor(chunkBytes: number): number {
    return Math.floor(this.ceilingBytes / chunkBytes);
  }

  /** An image whose chunks are large needs more than the usual share. Call it before `reservedBytes`. */
  widenTo(bytes: number): void {
    this.capacityBytes = Math.max(this.capacityBytes, bytes);
  }

  /** How much of the budget is not left for pages: none, unless some image is slow. */
  get reservedBytes(): number {
    return this.nextKey > 0 ? this.capacityBytes : 0;
  }

  get isBacklogFull(): boolean {
    return this.backlogBytes >= this.capacityBytes / 2;
  }

  /** Returns the key of a new image's first chunk. Those of its others follow. */
  addImage(chunkCount: number): number {
    return (this.nextKey += chunkCount) - chunkCount;
  }

  removeImage(owner: ChunkOwner): void {
    for (const key of this.held.keys()) if (this.held.peek(key)?.owner === owner) this.remove(key);
  }

  has(key: number): boolean {
    return this.held.peek(key) !== undefined;
  }

  /** The bytes are good only until the caller yields. */
  get(key: number): Uint8Array | undefined {
    return this.held.get(key)?.bytes;
  }

  add(owner: ChunkOwner, key: number, bytes: Uint8Array): void {
    owner.heldBytes += bytes.length - this.held.weightOf(key);
    this.held.set(key, { owner, bytes, bulkBytesRead: 0 }, bytes.length);
    this.trim();
  }

  /** A chunk that a large file has taken whole is in the cache's pages, so it leaves. */
  noteBulkRead(key: number, length: number): void {
    const held = this.held.peek(key);
    if (held && (held.bulkBytesRead += length) >= held.bytes.length) this.remove(key);
  }

  takeBuffer(length: number): Uint8Array {
    this.arrivingBytes += length;
    const spare = this.spares.pop();
    this.spareBytes -= spare?.length ?? 0;
    const evicted = this.trim();
    if (spare?.length === length) return spare;
    // A buffer that has waited in the cache is old, and only a full collection would free it.
    return evicted?.length === length ? evicted : Buffer.allocUnsafeSlow(length);
  }

  private get freeBytes(): number {
    return (
      this.capacityBytes -
      this.held.weight -
      this.spareBytes -
      this.backlogBytes -
      this.arrivingBytes
    );
  }

  /** Returns a buffer that it has let go of, if there is one. */
  private trim(): Uint8Array | undefined {
    let evicted: Uint8Array | undefined;
    for (const oldest of this.held.keys()) {
      if (this.freeBytes >= 0) break;
      evicted = this.remove(oldest) ?? evicted;
    }
    return evicted;
  }

  /** Returns the chunk's buffer, unless that is still needed or becomes a spare. */
  private remove(key: number): Uint8Array | undefined {
    const held = this.held.peek(key);
    if (!held) return undefined;
    const { owner, bytes } = held;
    this.held.delete(key);
    owner.heldBytes -= bytes.length;
    const room = Math.min(this.freeBytes, this.capacityBytes / 4 - this.spareBytes);
    if (owner.isWriting(key)) return undefined;
    if (bytes.length > room) return bytes;
    this.spares.push(bytes);
    this.spareBytes += bytes.length;
    return undefined;
  }
}
