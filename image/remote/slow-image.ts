// A read-only image whose bytes are far away. A read is served from staged chunks, then from the
// disk tier, then from the origin.

import { scatter, sliceBuffers, totalLength } from '../../base/buffers.js';
import { damaged, DiscfsError } from '../../base/errors.js';
import type { Image, ImageStatistics, Pace, ReadHint } from '../image.js';
import { calledOff, type Claim } from './chunk.js';
import { Staging } from './chunk-cache.js';
import type { DiskTier } from './disk-tier/disk-tier.js';
import { Neighbourhood } from './neighbourhood.js';
import { CHUNK_BYTES, chunksOf, type Origin } from './origin.js';
import { Scheduler } from './scheduler.js';

const MIN_STAGING_BYTES = 1024 * 1024;
const MAX_STAGING_BYTES = 16 * 1024 * 1024;

interface SlowImageOptions {
  /** Further tries of a request that fails in a way that may pass. */
  retries: number;
  disk?: DiskTier;
  /** The page cache's size. Staged chunks take an eighth as much again, from 1 to 16 MiB. */
  cacheSize?: number;
}

/** Neighbours go to staging, and a failure is met by whoever comes to need them. */
const FOR_STAGING: Claim = {
  kind: 'speculation',
  arrived: () => undefined,
  failed: () => undefined,
};

export class SlowImage implements Image {
  readonly name: string;
  readonly size: number;
  readonly writable = false;
  private readonly disk: DiskTier | undefined;
  private readonly staging: Staging;
  private readonly scheduler: Scheduler;
  private readonly neighbourhood: Neighbourhood;
  /** Reads that go round the scheduler, by what fails them. */
  private readonly salvages = new Set<(error: Error) => void>();
  private readonly counters = { hits: 0, misses: 0, neighbourBytes: 0 };

  constructor(
    private readonly origin: Origin,
    { retries, disk, cacheSize = Infinity }: SlowImageOptions,
  ) {
    this.name = origin.name;
    this.size = origin.size;
    this.disk = disk;
    this.staging = new Staging(
      Math.min(MAX_STAGING_BYTES, Math.max(MIN_STAGING_BYTES, cacheSize / 8)),
      (index, bytes) => {
        if (!disk?.isWriting(index)) this.scheduler.spares.give(bytes);
      },
    );
    this.scheduler = new Scheduler(origin, disk, retries, (index, bytes) =>
      this.staging.add(index, bytes),
    );
    this.neighbourhood = new Neighbourhood(
      Math.ceil(this.size / CHUNK_BYTES),
      (index) => this.staging.has(index) || this.scheduler.isWanted(index),
    );
  }

  async read(buffers: readonly Uint8Array[], offset: number, hint: ReadHint = {}): Promise<void> {
    const end = offset + totalLength(buffers);
    if (end > this.size) throw damaged(`the image ends at byte ${this.size}, before byte ${end}`);
    const indexes = chunksOf(offset, end);
    const gathered = this.gather(indexes, hint, (index, bytes) => {
      const length = copyPart(index, bytes, buffers, offset, end);
      if (hint.isBulk) this.staging.noteBulkRead(index, length);
    });
    if (hint.isBulk === false) this.neighbourhood.areFilesBeingRead = true;
    if (!hint.isBulk) this.fetchNeighbours(indexes);
    try {
      await gathered;
    } catch (error) {
      if (!this.origin.failsBySector || hint.speculation || this.scheduler.failure) throw error;
      await this.salvage(buffers, offset, end);
    }
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    const end = offset + target.length;
    if (end > this.size || this.scheduler.failure) return false;
    const indexes = chunksOf(offset, end);
    for (const index of indexes) {
      const bytes = this.staging.get(index);
      if (!bytes) return false;
      copyPart(index, bytes, [target], offset, end);
    }
    this.counters.hits += indexes.length;
    this.fetchNeighbours(indexes.filter((index) => this.neighbourhood.predicted(index)));
    return true;
  }

  pace(): Pace {
    return this.scheduler.meter;
  }

  write(): Promise<void> {
    return Promise.reject(new DiscfsError('EROFS', `${this.name} is open read-only`));
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return (await this.origin.seek?.(offset, kind)) ?? (kind === 'data' ? offset : this.size);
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
      staging: { ...this.counters, heldBytes: this.staging.heldBytes },
      ...(this.disk && { disk: { ...this.disk.counters } }),
    };
  }

  async close(): Promise<void> {
    this.abort();
    await this.disk?.close();
    await this.origin.close();
  }

  /** Gives `take` each chunk. Once the answer settles, `take` is not called again. */
  private gather(
    indexes: number[],
    { speculation }: ReadHint,
    take: (index: number, bytes: Uint8Array) => void,
  ): Promise<void> {
    const { scheduler, staging } = this;
    if (scheduler.failure) return Promise.reject(scheduler.failure);
    const absent = indexes.filter((index) => {
      const bytes = staging.get(index);
      if (bytes) take(index, bytes);
      return !bytes;
    });
    this.counters.hits += indexes.length - absent.length;
    this.counters.misses += absent.length;
    if (absent.length === 0) return Promise.resolve();

    return new Promise((resolve, reject) => {
      let remaining = absent.length;
      const claim: Claim = {
        kind: speculation ? 'speculation' : 'demand',
        arrived(index: number, bytes: Uint8Array): void {
          take(index, bytes);
          if (--remaining === 0) resolve();
        },
        failed(error: Error): void {
          scheduler.withdraw(absent, claim);
          reject(error);
        },
      };
      const onDecision = (): void => {
        if (remaining === 0) return;
        if (speculation?.state === 'cancelled') return claim.failed(calledOff());
        claim.kind = 'hurried';
        scheduler.reconsider();
      };
      scheduler.want(absent, claim);
      if (speculation?.state === 'open') speculation.watch(onDecision);
      else if (speculation) onDecision();
    });
  }

  private fetchNeighbours(indexes: number[]): void {
    const { scheduler } = this;
    if (scheduler.isHoldingBack) return;
    const maxReachBytes = Math.min(scheduler.meter.windowBytes, this.staging.capacityBytes / 4);
    for (const index of indexes) {
      const neighbours = this.neighbourhood.visit(index, Math.floor(maxReachBytes / CHUNK_BYTES));
      this.counters.neighbourBytes += neighbours.length * CHUNK_BYTES;
      if (neighbours.length > 0) scheduler.want(neighbours, FOR_STAGING);
    }
  }

  /** Reads just the range: the bad sector may be elsewhere in its chunks. */
  private salvage(buffers: readonly Uint8Array[], offset: number, end: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const controller = new AbortController();
      const fail = (error: Error): void => {
        controller.abort();
        reject(error);
      };
      let at = 0;
      const deliver = (bytes: Uint8Array): void => {
        if (controller.signal.aborted) return;
        scatter(bytes, 0, sliceBuffers(buffers, at, bytes.length));
        at += bytes.length;
      };
      const readAll = async (): Promise<void> => {
        while (offset + at < end && !controller.signal.aborted) {
          await this.origin.fetch(offset + at, end - offset - at, controller.signal, deliver);
        }
      };
      this.salvages.add(fail);
      void readAll()
        .then(resolve, reject)
        .finally(() => this.salvages.delete(fail));
    });
  }
}

/** Copies what a chunk has of bytes [offset, end) into their buffers, and answers how many. */
function copyPart(
  index: number,
  bytes: Uint8Array,
  buffers: readonly Uint8Array[],
  offset: number,
  end: number,
): number {
  const chunkOffset = index * CHUNK_BYTES;
  const start = Math.max(offset, chunkOffset);
  const length = Math.min(end, chunkOffset + bytes.length) - start;
  scatter(bytes, start - chunkOffset, sliceBuffers(buffers, start - offset, length));
  return length;
}
