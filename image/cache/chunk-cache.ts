// The memory that slow images use, with one bound for all of them.
//
// It holds chunks that may have bytes that nobody has read yet: the files beside a small one, or the
// rest of a chunk that a read ended in. The least recently used gives way. Buffers that are kept to
// be used again, chunks that are arriving and those that wait for the disk tier count against the
// same bound. The budget is charged for what is held, and pages have the rest.

import { Budget, type Account } from '../../base/budget.js';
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
  /** It keeps this much however short the budget is, or chunks would be fetched and never read. */
  private leastBytes: number;
  private arrivingBytes = 0;
  private backlogBytes = 0;
  private readonly account: Account;
  private readonly held = new WeightedLru<number, Held>();
  /** Fresh buffers would cost page faults and collections at the rate of the stream. */
  private readonly spares: Uint8Array[] = [];
  private spareBytes = 0;
  private nextKey = 0;

  /** It may take an eighth of the budget, from 1 to 16 MiB, but never over half. */
  constructor(
    budgetBytes = Infinity,
    /** The most that images with large chunks may widen it to. */
    private readonly ceilingBytes = budgetBytes / 2,
  ) {
    this.budget = new Budget(budgetBytes);
    this.account = this.budget.account('chunks', (bytes) =>
      this.trim(Math.max(this.leastBytes, this.usedBytes - bytes)),
    );
    const share = Math.min(16 * MIB, Math.max(MIB, budgetBytes / 8), budgetBytes / 2);
    this.capacityBytes = roundDown(share, CHUNK_BYTES);
    this.leastBytes = this.capacityBytes / 2;
  }

  /** Returns how many chunks of this size would fit in the most that it may take. */
  roomFor(chunkBytes: number): number {
    return Math.floor(this.ceilingBytes / chunkBytes);
  }

  /** An image whose chunks are large needs more than the usual share. */
  widenTo(bytes: number): void {
    this.capacityBytes = Math.max(this.capacityBytes, bytes);
    this.leastBytes = Math.max(this.leastBytes, bytes);
  }

  /** Chunks wait for the disk tier, or with a negative number have stopped waiting. */
  addBacklog(bytes: number): void {
    this.backlogBytes += bytes;
    this.settle();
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
    this.settle();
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
    this.trim(this.capacityBytes);
  }

  /** A chunk that a large file has taken whole is in the cache's pages, so it leaves. */
  noteBulkRead(key: number, length: number): void {
    const held = this.held.peek(key);
    if (!held || (held.bulkBytesRead += length) < held.bytes.length) return;
    this.remove(key);
    this.settle();
  }

  /** For a chunk that is arriving, until `noteEnded`. */
  takeBuffer(length: number): Uint8Array {
    this.arrivingBytes += length;
    const spare = this.spares.pop();
    this.spareBytes -= spare?.length ?? 0;
    const evicted = this.trim(this.capacityBytes);
    if (spare?.length === length) return spare;
    // A buffer that has waited in the cache is old, and only a full collection would free it.
    return evicted?.length === length ? evicted : Buffer.allocUnsafeSlow(length);
  }

  noteEnded(length: number): void {
    this.arrivingBytes -= length;
    this.settle();
  }

  private get usedBytes(): number {
    return this.held.weight + this.spareBytes + this.backlogBytes + this.arrivingBytes;
  }

  private settle(): void {
    this.account.set(this.usedBytes);
  }

  /** Returns a buffer that it has let go of, if there is one. */
  private trim(limitBytes: number): Uint8Array | undefined {
    let evicted: Uint8Array | undefined;
    for (const oldest of this.held.keys()) {
      if (this.usedBytes <= limitBytes) break;
      evicted = this.remove(oldest, limitBytes) ?? evicted;
    }
    this.settle();
    return evicted;
  }

  /** Returns the chunk's buffer, unless that is still needed or becomes a spare. */
  private remove(key: number, limitBytes = this.capacityBytes): Uint8Array | undefined {
    const held = this.held.peek(key);
    if (!held) return undefined;
    const { owner, bytes } = held;
    this.held.delete(key);
    owner.heldBytes -= bytes.length;
    const room = Math.min(limitBytes - this.usedBytes, this.capacityBytes / 4 - this.spareBytes);
    if (owner.isWriting(key)) return undefined;
    if (bytes.length > room) return bytes;
    this.spares.push(bytes);
    this.spareBytes += bytes.length;
    return undefined;
  }
}
