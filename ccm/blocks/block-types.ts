// What the block cache's user gives it, and gets from it.

import type { BlockCounters, BlockErrorHandler } from './device.js';

/** A rewritable medium (CD-RW) takes only whole packets; an overwritable one takes any block. */
export type BlockMode = 'read-only' | 'rewritable' | 'overwritable';

export interface BlockCacheOptions {
  /** A power of two from 512 to 4096. */
  blockSize: number;
  /** By default overwritable, or read-only if the device cannot write. */
  mode?: BlockMode;
  /** A miss reads the whole packet. A power of two, up to 256 KiB; one block by default. */
  packetBlocks?: number;
  /** `write` resolves only once the device has the blocks. Off by default. */
  writeThrough?: boolean;
  /** `write` leaves alone a cached block that already has the same bytes. On by default. */
  compareBeforeWrite?: boolean;
  /** Neighbouring packets go to the device in one call. On by default. */
  chainedIo?: boolean;
  /** Further tries of a failed transfer; 2 by default. */
  retries?: number;
  onError?: BlockErrorHandler;
  flushLogToLsn?: (lsn: number) => Promise<void>;
}

export interface BlockStatistics extends BlockCounters {
  dirtyBlocks: number;
  blocksEvicted: number;
}

/** A block in place, for reading. Dispose of it soon. */
export interface MappedBlock extends Disposable {
  readonly bytes: Buffer;
}

/** A block in place, for changing. It is not written until it is disposed of. */
export interface PinnedBlock extends MappedBlock {
  /** Call after changing the bytes. */
  setDirty(lsn?: number): void;
}
