// The block cache's way to its device: bounded retries, then the error handler.

import { sliceBuffers, totalLength } from '../../base/buffers.js';
import { asError, codeOf, DamageError } from '../../base/errors.js';
import { roundDown } from '../../base/rounding.js';
import { partsOf } from '../memory/geometry.js';
import type { BlockCacheOptions } from './block-types.js';

export interface BlockDevice {
  /** In bytes. */
  readonly size: number;
  /** Fills every buffer, in order, from byte `offset` on, or rejects. */
  read(buffers: readonly Uint8Array[], offset: number): Promise<void>;
  /** @internal Fills `target` if that needs no waiting. */
  tryRead?(target: Uint8Array, offset: number): boolean;
  write?(buffers: readonly Uint8Array[], offset: number): Promise<void>;
  /** Makes finished writes durable. */
  sync?(): Promise<void>;
}

export interface BlockFailure {
  operation: 'read' | 'write';
  block: number;
  count: number;
  error: Error;
}

/** Is told of a transfer that failed every try. It may fix the cause and return true for one more. */
export type BlockErrorHandler = (failure: BlockFailure) => boolean | Promise<boolean>;

export class BlockCounters {
  /** Maps, pins, reads and writes. Each is a hit or, if it had to wait for the device, a miss. */
  requests = 0;
  hits = 0;
  misses = 0;
  blocksRead = 0;
  blocksWritten = 0;
  /** Blocks written with the bytes they already had, and so not dirtied. */
  blocksUnchanged = 0;
  deviceReads = 0;
  deviceWrites = 0;
  retries = 0;
  errors = 0;
}

/** Asking again cannot change these errors. */
const PERMANENT = new Set(['ENOSPC', 'EDQUOT', 'EROFS', 'EFBIG', 'EINVAL', 'ECANCELED']);

export class RetryingDevice {
  readonly counters = new BlockCounters();
  readonly blockSize: number;
  readonly packetBlocks: number;
  /** In bytes, without a partial block at the end. */
  readonly size: number;

  constructor(
    private readonly device: BlockDevice,
    private readonly options: BlockCacheOptions,
  ) {
    this.blockSize = options.blockSize;
    this.packetBlocks = options.packetBlocks ?? 1;
    this.size = roundDown(device.size, this.blockSize);
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    if (!this.device.tryRead?.(target, offset)) return false;
    this.counters.deviceReads++;
    this.counters.blocksRead += target.length / this.blockSize;
    return true;
  }

  /** One transfer, or where I/O is not chained, one per packet. */
  async transferPackets(
    operation: 'read' | 'write',
    buffers: readonly Uint8Array[],
    offset: number,
  ): Promise<void> {
    if (this.options.chainedIo ?? true) return this.transfer(operation, buffers, offset);
    const packetBytes = this.packetBlocks * this.blockSize;
    for (const [at, length] of partsOf(offset, totalLength(buffers), packetBytes, packetBytes)) {
      await this.transfer(operation, sliceBuffers(buffers, at - offset, length), at);
    }
  }

  async transfer(
    operation: 'read' | 'write',
    buffers: readonly Uint8Array[],
    offset: number,
  ): Promise<void> {
    const { counters, blockSize } = this;
    const count = Math.ceil(totalLength(buffers) / blockSize);
    let triesLeft = this.options.retries ?? 2;
    let handler = this.options.onError;
    for (;;) {
      try {
        counters[operation === 'read' ? 'deviceReads' : 'deviceWrites']++;
        await this.device[operation]?.(buffers, offset);
        counters[operation === 'read' ? 'blocksRead' : 'blocksWritten'] += count;
        return;
      } catch (thrown) {
        if (
          triesLeft-- <= 0 ||
          thrown instanceof DamageError ||
          PERMANENT.has(codeOf(thrown) ?? '')
        ) {
          counters.errors++;
          const failure = { operation, block: offset / blockSize, count, error: asError(thrown) };
          if (!(await handler?.(failure))) throw thrown;
          handler = undefined;
          triesLeft = 0;
        }
        counters.retries++;
      }
    }
  }
}
