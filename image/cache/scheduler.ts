// Decides which chunks are fetched when, in how many requests, and tries again when one fails.
//
// Invariants:
//  1. A chunk is wanted once, however many claim it. It is being looked for on the disk tier,
//     queued, or in one request.
//  2. Demand goes first, in disc order, and has requests that speculation cannot take.
//  3. No request starts with both demand and speculation, so a bad range fails only its readers.
//  4. With a disk tier, speculation reaches the origin only after demand has had to.

import { asError, DiscfsError } from '../../base/errors.js';
import { cancellation, PendingChunk, ChunkRequest, type Claim } from './chunk.js';
import type { ChunkCache } from './chunk-cache.js';
import type { DiskTier } from './disk-tier/disk-tier.js';
import { LinkMeter } from './link-meter.js';
import { ChangedError, Chunking, type Origin } from './origin.js';
import { backoffMs, TransientError } from './retry.js';

/** Breaking off a request costs its connection, which is worth more than this many bytes. */
const MIN_ABORTED_BYTES = 128 * 1024;
/** A request that got this far before it broke does not count as a failure. */
const PROGRESS_BYTES = 4096;
/** Each layer above asks again after an error. Within this time it gets the same one at once. */
const FAILURE_MEMORY_MS = 250;

export class Scheduler {
  readonly counters = {
    requests: 0,
    speculativeRequests: 0,
    cancelledRequests: 0,
    retries: 0,
    failures: 0,
  };
  readonly meter: LinkMeter;
  readonly chunking: Chunking;
  /** Set once nothing more may be read. */
  failure: Error | undefined = undefined;
  /** False while speculation waits for a first miss of the disk tier. */
  maySpeculate: boolean;
  private readonly chunks = new Map<number, PendingChunk>();
  private readonly queue = new Set<PendingChunk>();
  private readonly requests = new Set<ChunkRequest>();
  private readonly recentFailures = new Map<number, Error>();
  /** Falls when the origin says it is overloaded, and creeps back. */
  private ceiling: number;
  private pausedUntilMs = 0;
  private isPumpDue = false;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly origin: Origin,
    private readonly memory: ChunkCache,
    private readonly disk: DiskTier | undefined,
    private readonly retries: number,
    /** Is told of each chunk before its claims are. */
    private readonly onArrival: (index: number, bytes: Uint8Array) => void,
  ) {
    this.meter = new LinkMeter(origin.maxSpeculativeRequests);
    this.chunking = origin.chunking ?? new Chunking(origin.size);
    this.ceiling = origin.maxRequests;
    this.maySpeculate = !disk;
    if (disk) disk.onProgress = () => this.reconsider();
  }

  isWanted(index: number): boolean {
    return this.chunks.has(index);
  }

  /** `indexes` ascend. The claim is told of each chunk, or of a failure. */
  want(indexes: readonly number[], claim: Claim): void {
    const failure =
      this.failure ?? indexes.map((index) => this.recentFailures.get(index)).find(Boolean);
    if (failure) return claim.failed(failure);
    const { chunking, memory } = this;
    const fresh: PendingChunk[] = [];
    for (const index of indexes) {
      let chunk = this.chunks.get(index);
      if (!chunk) {
        chunk = new PendingChunk(index, chunking.startOf(index), chunking.lengthOf(index), memory);
        this.chunks.set(index, chunk);
        fresh.push(chunk);
      }
      chunk.claims.add(claim);
    }
    if (this.disk && fresh.length > 0) void this.lookOnDisk(this.disk, fresh);
    else for (const chunk of fresh) this.queue.add(chunk);
    this.reconsider();
  }

  withdraw(indexes: readonly number[], claim: Claim): void {
    const affected = new Set<ChunkRequest>();
    for (const index of indexes) {
      const chunk = this.chunks.get(index);
      if (!chunk?.claims.delete(claim) || chunk.claims.size > 0) continue;
      if (chunk.request) affected.add(chunk.request);
      else this.forget(chunk);
    }
    for (const request of affected) {
      const isUnwanted = request.chunks.every((chunk) => chunk.claims.size === 0);
      if (!isUnwanted || request.length - request.receivedBytes < MIN_ABORTED_BYTES) continue;
      this.counters.cancelledRequests++;
      for (const chunk of request.chunks.splice(0)) this.forget(chunk);
      request.controller.abort();
    }
  }

  /** Looks at the queue again, once the reads that are being made together have all been made. */
  reconsider(): void {
    if (this.isPumpDue || this.queue.size === 0) return;
    this.isPumpDue = true;
    setImmediate(() => {
      this.isPumpDue = false;
      this.pump();
    });
  }

  /** Fails every claim, now and from now on. */
  stop(failure: Error): void {
    this.failure ??= failure;
    clearTimeout(this.timer);
    for (const request of this.requests) {
      request.chunks.length = 0;
      request.controller.abort();
    }
    for (const chunk of this.chunks.values()) this.fail(chunk, this.failure);
  }

  private async lookOnDisk(disk: DiskTier, chunks: PendingChunk[]): Promise<void> {
    const found = await disk.load(chunks.map(({ index }) => index));
    for (const chunk of chunks) {
      if (this.chunks.get(chunk.index) !== chunk) continue;
      const bytes = found.get(chunk.index);
      if (bytes) this.announce(chunk, bytes);
      else this.queue.add(chunk);
    }
    this.reconsider();
  }

  private pump(): void {
    clearTimeout(this.timer);
    if (!this.maySpeculate) this.refusePromoted();
    const now = performance.now();
    const demand: PendingChunk[] = [];
    const speculation: PendingChunk[] = [];
    let wakeMs = Infinity;
    let isDemandDelayed = false;
    for (const chunk of this.queue) {
      const dueMs = Math.max(chunk.notBeforeMs, this.pausedUntilMs);
      if (dueMs <= now) {
        (chunk.isUrgent ? demand : speculation).push(chunk);
      } else {
        wakeMs = Math.min(wakeMs, dueMs);
        isDemandDelayed ||= chunk.isUrgent;
      }
    }
    if (wakeMs < Infinity) this.timer = setTimeout(() => this.pump(), Math.ceil(wakeMs - now));
    if (this.disk?.isSwamped) return;

    const pieceBytes = this.meter.pieceFor(this.chunks.size * this.chunking.chunkBytes);
    demand.sort((a, b) => a.index - b.index);
    for (const run of runsOf(demand, pieceBytes)) {
      if (this.requests.size >= this.origin.maxRequests) return;
      this.maySpeculate = true;
      void this.send(new ChunkRequest(run, false));
    }
    // An origin that limits connections would otherwise never have one left for the retry.
    if (!this.maySpeculate || (isDemandDelayed && this.ceiling < this.origin.maxRequests)) return;
    for (const run of runsOf(speculation, pieceBytes)) {
      if (!this.hasRoomToSpeculate()) return;
      void this.send(new ChunkRequest(run, true));
    }
  }

  /** The disk tier may hold all that the reader wants of a read-ahead, so it must ask for itself. */
  private refusePromoted(): void {
    for (const chunk of this.queue) {
      for (const claim of chunk.claims) if (claim.kind === 'promoted') claim.failed(cancellation());
    }
  }

  private hasRoomToSpeculate(): boolean {
    let [count, bytes] = [0, 0];
    for (const request of this.requests) {
      if (!request.isSpeculative) continue;
      count++;
      bytes += request.length - request.receivedBytes;
    }
    return (
      this.requests.size < Math.floor(this.ceiling) &&
      count < this.origin.maxSpeculativeRequests &&
      (bytes < this.meter.windowBytes || count < (this.origin.chunksAhead ?? 0))
    );
  }

  private async send(request: ChunkRequest): Promise<void> {
    const { origin, meter, counters } = this;
    for (const chunk of request.chunks) this.queue.delete(chunk);
    this.requests.add(request);
    counters.requests++;
    if (request.isSpeculative) counters.speculativeRequests++;
    const timing = meter.begin(performance.now());
    const onFull = (chunk: PendingChunk): void => {
      this.disk?.store(chunk.index, chunk.bytes);
      this.announce(chunk, chunk.bytes);
    };
    const deliver = (bytes: Uint8Array): void => {
      meter.receive(timing, bytes.length, performance.now());
      request.fill(bytes, onFull);
    };
    const isUrgent = (): boolean => request.chunks.some((chunk) => chunk.isUrgent);
    let error: Error | undefined;
    try {
      const { offset, length, controller } = request;
      await origin.fetch({ offset, length, signal: controller.signal, deliver, isUrgent });
      meter.end(timing, performance.now());
      this.ceiling = Math.min(origin.maxRequests, this.ceiling + 1 / (4 * this.ceiling));
    } catch (thrown) {
      error = asError(thrown);
    }
    this.requests.delete(request);
    if (error instanceof ChangedError) this.stop(error);
    else if (request.chunks.length > 0) this.recover(request, error);
    this.reconsider();
  }

  /** Queues again, or fails, the chunks that a request did not bring. */
  private recover(request: ChunkRequest, error: Error | undefined): void {
    const now = performance.now();
    const isTransient = !error || error instanceof TransientError;
    if (error instanceof TransientError && error.pauseMs !== undefined) {
      this.ceiling = Math.max(1, Math.min(this.ceiling, this.requests.size));
      this.pausedUntilMs = Math.max(this.pausedUntilMs, now + error.pauseMs);
    }
    const hasFailed = !isTransient || request.receivedBytes < PROGRESS_BYTES;
    // One delay for all, so that they return as one request.
    const failures = 1 + Math.max(...request.chunks.map((chunk) => chunk.failures));
    const notBeforeMs = hasFailed ? now + backoffMs(failures) : 0;
    const cause = error ?? new DiscfsError('EIO', `${this.origin.name} sends too little at a time`);
    let isRetried = false;
    for (const chunk of request.chunks) chunk.request = undefined;
    for (const chunk of request.chunks) {
      if (chunk.claims.size === 0) {
        this.forget(chunk);
      } else if (!isTransient || (hasFailed && ++chunk.failures > this.retries)) {
        if (isTransient && chunk.isUrgent) this.remember(chunk.index, cause);
        this.fail(chunk, cause);
      } else {
        chunk.notBeforeMs = notBeforeMs;
        this.queue.add(chunk);
        isRetried = true;
      }
    }
    this.counters[isRetried ? 'retries' : 'failures']++;
  }

  private remember(index: number, failure: Error): void {
    this.recentFailures.set(index, failure);
    setTimeout(() => this.recentFailures.delete(index), FAILURE_MEMORY_MS).unref();
  }

  private announce(chunk: PendingChunk, bytes: Uint8Array): void {
    this.forget(chunk);
    this.onArrival(chunk.index, bytes);
    for (const claim of chunk.claims) claim.arrived(chunk.index, bytes);
  }

  private fail(chunk: PendingChunk, error: Error): void {
    this.forget(chunk);
    for (const claim of chunk.claims) claim.failed(error);
  }

  private forget(chunk: PendingChunk): void {
    if (this.chunks.get(chunk.index) === chunk) this.chunks.delete(chunk.index);
    this.queue.delete(chunk);
    chunk.noteEnded();
  }
}

/** Cuts a list into runs that one request can carry. */
function* runsOf(chunks: PendingChunk[], pieceBytes: number): Generator<PendingChunk[]> {
  for (let start = 0, end = 1; start < chunks.length; end++) {
    const continues =
      end < chunks.length &&
      chunks[end].index === chunks[end - 1].index + 1 &&
      chunks[end].filledBytes === 0;
    if (continues && chunks[end].offset - chunks[start].offset < pieceBytes) continue;
    yield chunks.slice(start, end);
    start = end;
  }
}
