// Puts a little file data in the log, so that a small fsync costs one sync and not two in a row.
//
// The data is written to its place as well, but is synced there only when the epoch ends. Until then
// recovery would write the logged bytes again, so every later write to those blocks must be logged
// too. If one cannot be, the epoch must end before that write is called durable or is pointed at.

import { totalLength } from '../../base/buffers.js';
import type { Patch } from './format.js';
import type { Journal } from './journal.js';

/** More than this between two commits is cheaper to sync where it lies. */
const MAX_BYTES_PER_COMMIT = 32 * 1024;

export class DataLog {
  /** The log holds bytes that a later write has replaced. */
  isOutdated = false;
  private readonly blocks = new Set<number>();
  private isOpen = true;
  /** The data that has been logged since the log was last durable. */
  private pendingBytes = 0;
  private lastLsn = 0;

  constructor(
    private readonly journal: Journal,
    private readonly blockSize: number,
    /** The counts that the last record has. */
    private readonly counts: () => Buffer,
  ) {}

  /** Takes whole blocks that have just been written. */
  noteWritten(first: number, buffers: readonly Uint8Array[]): void {
    const { journal } = this;
    // Recovery could not tell that no other program has written there since.
    if (journal.isGuarded) return journal.noteData();
    const length = totalLength(buffers);
    if (journal.durableLsn >= this.lastLsn) this.pendingBytes = 0;
    const mustLog = this.holdsAny(first, first + length / this.blockSize);
    const isWorthIt =
      !journal.hasUnsyncedData && this.pendingBytes + length <= MAX_BYTES_PER_COMMIT;
    if ((mustLog || isWorthIt) && this.isOpen && this.tryLog(first, Buffer.concat(buffers))) return;
    journal.noteData();
    this.isOutdated ||= mustLog;
  }

  /** The image is about to be synced for the epoch's end. What comes later would miss that sync. */
  close(): void {
    this.isOpen = false;
  }

  noteNewEpoch(): void {
    this.blocks.clear();
    this.isOpen = true;
    this.isOutdated = false;
  }

  private holdsAny(first: number, end: number): boolean {
    for (let block = first; block < end && this.blocks.size > 0; block++)
      if (this.blocks.has(block)) return true;
    return false;
  }

  private tryLog(block: number, bytes: Buffer): boolean {
    const { journal, blockSize } = this;
    const patches: Patch[] = [];
    for (let at = 0; at < bytes.length; at += blockSize, block++) {
      const contents = bytes.subarray(at, at + blockSize);
      patches.push({ block, start: 0, length: blockSize, contents });
    }
    const record = { counts: this.counts(), patches, orphans: [] };
    if (!journal.canSpare(record)) return false;
    this.lastLsn = journal.append(record);
    this.pendingBytes += bytes.length;
    for (const patch of patches) this.blocks.add(patch.block);
    return true;
  }
}
