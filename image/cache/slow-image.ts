// A read-only image whose bytes are far away. A read is served from the chunk cache, then from the
// disk tier, then from the origin.

import { scatter, sliceBuffers, totalLength } from '../../base/buffers.js';
import { DiscfsError } from '../../base/errors.js';
import {
  checkWithin,
  ReadOnlyImage,
  type ImageStatistics,
  type Pace,
  type ReadHint,
} from '../image.js';
import type { ChunkCache, ChunkOwner } from './chunk-cache.js';
import { cancellation, type Claim } from './chunk.js';
import type { DiskTier } from './disk-tier/disk-tier.js';
import { Neighbourhood } from './neighbourhood.js';
import type { Chunking, Origin } from './origin.js';
import { TransientError } from './retry.js';
import { Scheduler } from './scheduler.js';

/** Neighbours go to the chunk cache, and a failure is met by whoever comes to need them. */
const FOR_NEIGHBOURS: Claim = {
  kind: 'speculation',
  arrived: () => undefined,
  failed: () => undefined,
};

export class SlowImage extends ReadOnlyImage implements ChunkOwner {
  readonly identity: string | undefined;
  heldBytes = 0;
  private readonly chunking: Chunking;
  private readonly firstKey: number;
  private readonly scheduler: Scheduler;
  private readonly neighbourhood: Neighbourhood;
  /** Reads that go round the scheduler, by what fails them. */
  private readonly salvages = new Set<(error: Error) => void>();
  /** The chunk in which the last read of a large file ended. */
  private lastBulkChunk = NaN;

  constructor(
    private readonly origin: Origin,
    /** Shared by all the images under one memory budget. */
    private readonly memory: ChunkCache,
    /** Further tries of a request that fails in a way that may pass. */
    retries: number,
    private readonly disk?: DiskTier,
  ) {
    super(origin.name, origin.size);
    this.identity = origin.identity;
    this.scheduler = new Scheduler(origin, memory, disk, retries, (index, bytes) =>
      memory.add(this, this.firstKey + index, bytes),
    );
    this.chunking = this.scheduler.chunking;
    this.firstKey = memory.addImage(this.chunking.count);
    this.neighbourhood = new Neighbourhood(this.chunking.count, (index) => this.isAtHand(index));
  }

  isWriting(key: number): boolean {
    return this.disk?.isWriting(key - this.firstKey) ?? false;
  }

  async read(buffers: readonly Uint8Array[], offset: number, hint: ReadHint = {}): Promise<void> {
    const end = offset + totalLength(buffers);
    checkWithin(this, end);
    const indexes = this.chunking.covering(offset, end);
    const gathered = this.gather(indexes, hint, (index, bytes) => {
      const length = copyPart(this.chunking.startOf(index), bytes, buffers, offset, end);
      if (hint.isBulk) this.memory.noteBulkRead(this.firstKey + index, length);
    });
    if (hint.isBulk === false) this.neighbourhood.areFilesBeingRead = true;
    if (!hint.isBulk) this.fetchNeighbours(indexes);
    else if (hint.speculation && this.origin.chunksAhead)
      this.fetchAhead(indexes, this.origin.chunksAhead);
    try {
      await gathered;
    } catch (error) {
      const mayBeBadSector = this.origin.failsBySector && !(error instanceof TransientError);
      if (!mayBeBadSector || hint.speculation || this.scheduler.failure) throw error;
      await this.salvage(buffers, offset, end);
    }
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    const end = offset + target.length;
    if (end > this.size || this.scheduler.failure) return false;
    const indexes = this.chunking.covering(offset, end);
    for (const index of indexes) {
      const bytes = this.memory.get(this.firstKey + index);
      if (!bytes) return false;
      copyPart(this.chunking.startOf(index), bytes, [target], offset, end);
    }
    this.fetchNeighbours(indexes.filter((index) => this.neighbourhood.predicted(index)));
    return true;
  }

  pace(): Pace {
    return this.scheduler.meter;
  }

  override async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return (await this.origin.seek?.(offset, kind)) ?? super.seek(offset, kind);
  }

  abort(): void {
    const failure = new DiscfsError('ECANCELED', `${this.name} is being closed`);
    this.scheduler.stop(failure);
    for (const fail of this.salvages) fail(failure);
  }

  statistics(): ImageStatistics {
    const { counters, meter } = this.scheduler;
    return {
      source: {
        ...counters,
        bytesFetched: meter.bytesReceived,
        latencyMicroseconds: Math.round((meter.latencyMs ?? 0) * 1000),
        windowBytes: meter.windowBytes,
      },
      staging: { heldBytes: this.heldBytes },
      ...(this.disk && { disk: { ...this.disk.counters } }),
    };
  }

  async close(): Promise<void> {
    this.abort();
    this.memory.removeImage(this);
    await this.disk?.close();
    await this.origin.close();
  }

  /** Gives `take` each chunk. Once the result settles, `take` is not called again. */
  private gather(
    indexes: number[],
    { speculation }: ReadHint,
    take: (index: number, bytes: Uint8Array) => void,
  ): Promise<void> {
    const { scheduler } = this;
    if (scheduler.failure) return Promise.reject(scheduler.failure);
    const absent = indexes.filter((index) => {
      const bytes = this.memory.get(this.firstKey + index);
      if (bytes) take(index, bytes);
      return !bytes;
    });
    if (absent.length === 0) return Promise.resolve();

    return new Promise((resolve, reject) => {
      let remaining = absent.length;
      const claim: Claim = {
        kind: speculation ? 'speculation' : 'demand',
        arrived(index, bytes) {
          take(index, bytes);
          if (--remaining === 0) resolve();
        },
        failed(error) {
          scheduler.withdraw(absent, claim);
          reject(error);
        },
      };
      const onDecision = (): void => {
        if (remaining === 0) return;
        if (speculation?.state === 'cancelled') return claim.failed(cancellation());
        claim.kind = 'promoted';
        scheduler.reconsider();
      };
      scheduler.want(absent, claim);
      if (speculation?.state === 'open') speculation.watch(onDecision);
      else if (speculation) onDecision();
    });
  }

  private isAtHand(index: number): boolean {
    return this.memory.has(this.firstKey + index) || this.scheduler.isWanted(index);
  }

  /** Read-ahead that goes from one chunk into the next is a stream's. */
  private fetchAhead(indexes: number[], count: number): void {
    const last = indexes[indexes.length - 1];
    const isStream = last === this.lastBulkChunk + 1;
    this.lastBulkChunk = last;
    if (!isStream) return;
    const ahead = Array.from({ length: count }, (_, step) => last + 1 + step);
    const absent = ahead.filter((index) => index < this.chunking.count && !this.isAtHand(index));
    this.scheduler.want(absent, FOR_NEIGHBOURS);
  }

  private fetchNeighbours(indexes: number[]): void {
    const { scheduler } = this;
    if (!scheduler.maySpeculate) return;
    const maxReachBytes = Math.min(scheduler.meter.windowBytes, this.memory.capacityBytes / 4);
    const maxReach = Math.floor(maxReachBytes / this.chunking.chunkBytes);
    for (const index of indexes) {
      const neighbours = this.neighbourhood.visit(index, maxReach);
      if (neighbours.length > 0) scheduler.want(neighbours, FOR_NEIGHBOURS);
    }
  }

  /** Reads just the range: the bad sector may be elsewhere in its chunks. */
  private salvage(buffers: readonly Uint8Array[], offset: number, end: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const controller = new AbortController();
      const { signal } = controller;
      const fail = (error: Error): void => {
        controller.abort();
        reject(error);
      };
      let at = offset;
      const deliver = (bytes: Uint8Array): void => {
        if (signal.aborted) return;
        at += copyPart(at, bytes, buffers, offset, end);
        this.scheduler.meter.bytesReceived += bytes.length;
      };
      const isUrgent = (): boolean => true;
      const readAll = async (): Promise<void> => {
        while (at < end && !signal.aborted) {
          this.scheduler.counters.requests++;
          await this.origin.fetch({ offset: at, length: end - at, signal, deliver, isUrgent });
        }
      };
      this.salvages.add(fail);
      void readAll()
        .then(resolve, reject)
        .finally(() => this.salvages.delete(fail));
    });
  }
}

/** Copies what a chunk has of bytes [offset, end) into their buffers, and returns how many. */
function copyPart(
  chunkOffset: number,
  bytes: Uint8Array,
  buffers: readonly Uint8Array[],
  offset: number,
  end: number,
): number {
  const start = Math.max(offset, chunkOffset);
  const length = Math.min(end, chunkOffset + bytes.length) - start;
  scatter(bytes, start - chunkOffset, sliceBuffers(buffers, start - offset, length));
  return length;
}
