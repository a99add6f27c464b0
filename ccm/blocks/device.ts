// The block cache's way to its device: bounded retries, then the error handler.

import { totalLength } from '../../base/buffers.js';
import { asError, codeOf, DamageError } from '../../base/errors.js';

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
  constructor(
    private readonly device: BlockDevice,
    private readonly blockSize: number,
    private readonly retries: number,
    private readonly onError: BlockErrorHandler | undefined,
    private readonly counters: BlockCounters,
  ) {}

  tryRead(target: Uint8Array, offset: number): boolean {
    if (!this.device.tryRead?.(target, offset)) return false;
    this.counters.deviceReads++;
    this.counters.blocksRead += target.length / this.blockSize;
    return true;
  }

  async transfer(
    operation: 'read' | 'write',
    buffers: readonly Uint8Array[],
    offset: number,
  ): Promise<void> {
    const { counters } = this;
    const count = Math.ceil(totalLength(buffers) / this.blockSize);
    let triesLeft = this.retries;
    let handler = this.onError;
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
          const failure = {
            operation,
            block: offset / this.blockSize,
            count,
            error: asError(thrown),
          };
          if (!(await handler?.(failure))) throw thrown;
          handler = undefined;
          triesLeft = 0;
        }
        counters.retries++;
      }
    }
  }
}
