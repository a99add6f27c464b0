// Runs transactions one at a time: logs each, then puts its blocks in the cache under its LSN.
//
// This lock comes after every FCB's resources, and before the block cache's pins. Flushing the log
// takes none of them, so the lazy writer never waits for a transaction.

import { asError, DiscfsError, isOutOfSpace, reasonOf } from '../../base/errors.js';
import { newOwner, type Resource } from '../../ccm/resource.js';
import { Transaction, type BlockWrite, type WriteContext } from '../../udf/write/transaction.js';
import type { Counts } from './format.js';
import type { Journal } from './journal.js';

export class Transactor {
  /** Set when the cache has missed part of what the log has. Only recovery can go on from there. */
  private failure: Error | undefined = undefined;

  constructor(
    readonly context: WriteContext,
    readonly journal: Journal,
    private readonly lock: Resource,
    public counts: Counts,
    /** Files with no name left, by inode number. */
    readonly orphans: Set<number>,
  ) {
    context.logical.medium.flushLog = (lsn) => this.flushLog(lsn);
  }

  /** For work that frees blocks. On a full host it may use the rest of the log, being the way out. */
  runFreeing<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    return this.run(work, true);
  }

  async run<T>(work: (transaction: Transaction) => Promise<T>, isFreeing = false): Promise<T> {
    using _lock = await this.lock.acquireExclusive(newOwner());
    this.checkSound();
    if (this.journal.isHalfFull) {
      await this.emptyLog().catch((error: unknown) => {
        if (!isFreeing || !isOutOfSpace(error)) throw error;
      });
    }
    const transaction = new Transaction(this.context, { ...this.counts });
    let result: T;
    let writes: BlockWrite[];
    let lsn: number;
    try {
      result = await work(transaction);
      const finished = await transaction.finish();
      ({ writes } = finished);
      if (writes.length === 0 && transaction.orphans.length === 0) {
        lsn = this.journal.lastLsn;
      } else {
        if (!this.journal.hasRoomFor(finished.record)) await this.emptyLog();
        lsn = this.journal.append(finished.record);
      }
    } catch (error) {
      transaction.aborted();
      throw error;
    }
    await this.apply(writes, lsn);
    this.counts = transaction.counts;
    for (const [id, isOrphan] of transaction.orphans) this.orphans[isOrphan ? 'add' : 'delete'](id);
    transaction.committed(lsn);
    return result;
  }

  async flushLog(lsn?: number): Promise<void> {
    await this.journal.flush(lsn);
    this.context.data.noteDurable(this.journal.durableLsn);
  }

  /** Resolves once the host has back the space of every block that has been freed. */
  async finishFreeing(): Promise<void> {
    await this.flushLog();
    await this.context.data.discarded;
  }

  /** Makes every finished transaction and write durable. */
  async sync(): Promise<void> {
    await this.journal.sync();
    this.context.data.noteDurable(this.journal.durableLsn);
    this.checkSound();
    this.context.logical.medium.blocks.throwWriteFailure();
  }

  /** Writes all metadata to its place, and empties the log. */
  async checkpoint(): Promise<void> {
    using _lock = await this.lock.acquireExclusive(newOwner());
    this.checkSound();
    await this.emptyLog();
  }

  checkSound(): void {
    if (this.failure) throw this.failure;
  }

  private async emptyLog(): Promise<void> {
    await this.journal.sync();
    await this.finishFreeing();
    const { blocks } = this.context.logical.medium;
    // The first also reports a lazy write that failed, though its block may be written by now.
    await blocks.flush().catch(() => blocks.flush());
    const orphans = Array.from(this.orphans, (id): [number, boolean] => [id, true]);
    await this.journal.beginEpoch({ counts: this.counts, patches: [], orphans });
    this.context.data.noteCheckpoint();
  }

  /** One pin at a time, so a transaction may be larger than the cache. */
  private async apply(writes: BlockWrite[], lsn: number): Promise<void> {
    const { blocks } = this.context.logical.medium;
    try {
      for (const { block, bytes } of writes) {
        const pinned = blocks.tryPin(block) ?? (await blocks.pin(block));
        pinned.bytes.set(bytes);
        pinned.setDirty(lsn);
        pinned[Symbol.dispose]();
      }
    } catch (error) {
      const advice =
        'the volume takes no more changes; unmount it, and the next mount will recover it';
      throw (this.failure = new DiscfsError('EIO', `${reasonOf(error)}; ${advice}`, {
        cause: asError(error),
      }));
    }
  }
}
