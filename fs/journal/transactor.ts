// The writing half of a journal session. It runs transactions one at a time: logs each, then puts
// its blocks in the cache under its LSN.
//
// This lock comes after every FCB's resources, and before the block cache's pins. Flushing the log
// takes none of them, so the lazy writer never waits for a transaction.

import { asError, DiscfsError, isOutOfSpace, reasonOf } from '../../base/errors.js';
import type { BlockCache } from '../../ccm/blocks/block-cache.js';
import { newOwner, type Resource } from '../../ccm/resource.js';
import type { JournaledSpace } from '../space/journaled-space.js';
import type { NodeId } from '../volume.js';
import { DataLog } from './data-log.js';
import { DraftPool } from './draft-pool.js';
import { encodeCounts, guardOf, type LogRecord, type Patch } from './format.js';
import type { Journal } from './journal.js';
import { addPatches } from './patches.js';
import type { OpenJournal } from './session.js';

/** The new contents of a block of the image. */
export interface BlockWrite {
  block: number;
  bytes: Buffer;
  /** The block has just been allocated, so the log gets all of it and not what has changed. */
  isNew: boolean;
}

/** What a driver's transaction adds to its drafts. */
export interface LoggedTransaction {
  readonly counts: object;
  readonly orphans: LogRecord['orphans'];
  /** Brings the volume's own records up to date, and returns every block that has changed. */
  finish(): Promise<BlockWrite[]>;
  noteLogged(lsn: number): void;
  aborted(): void;
}

/**
 * Regular files that have been made in memory, so that many can share a transaction. That comes before
 * any other change of names, to keep their order after a crash, and before their own first commits.
 */
export interface PendingFiles<Change> {
  readonly count: number;
  /** Whether the volume's record of this node is not yet true. */
  involves(id: NodeId): boolean;
  /** They stop being pending when it commits. Nothing is added meanwhile. */
  store(transaction: Change): Promise<void>;
}

interface Batch<Change> {
  readonly works: ((transaction: Change) => Promise<void>)[];
  readonly done: Promise<void>;
}

const MAX_BATCH = 64;
export const MAX_PENDING_FILES = 64;

export abstract class Transactor<Change extends LoggedTransaction> {
  /** What the last record says of the volume. */
  counts: Change['counts'];
  /** Files with no name left, by inode number. */
  readonly orphans: Set<number>;
  readonly journal: Journal;
  readonly space: JournaledSpace;
  /** It must be told of every write that goes to the image without a transaction. */
  readonly dataLog: DataLog;
  /** Absent where the driver records each file as it is made. */
  readonly newFiles?: PendingFiles<Change>;
  /** It is set by a write that the host had no room for. The driver may clear it. */
  isHostFull = false;
  readonly draftPool: DraftPool;
  private readonly blocks: BlockCache;
  private readonly lock: Resource;
  /** The batches that have not begun: one of work that frees blocks, and one of other work. */
  private readonly gathering = new Map<boolean, Batch<Change>>();
  private recording: Promise<void> | undefined = undefined;
  /** Set when the cache has missed part of what the log has. Only recovery can go on from there. */
  private failure: Error | undefined = undefined;

  constructor(private readonly open: OpenJournal<Change['counts']>) {
    const { medium, journal } = open;
    this.counts = open.counts;
    this.orphans = open.orphans;
    this.space = open.space;
    this.journal = journal;
    this.blocks = medium.blocks;
    this.lock = medium.cache.createResource();
    this.draftPool = new DraftPool(this.blocks.blockSize);
    this.dataLog = new DataLog(journal, this.blocks.blockSize, () => this.encoded(this.counts));
    medium.flushLog = (lsn) => this.flushLog(lsn);
  }

  /** `counts` is the transaction's own copy. */
  protected abstract begin(counts: Change['counts']): Change;

  /** Runs work in a transaction of its own, after that of the new files. */
  run<T>(work: (transaction: Change) => Promise<T>, isFreeing = false): Promise<T> {
    return this.runInTurn(work, isFreeing, true);
  }

  /** Runs work that frees blocks. That is the way out of a full host, so it may use all of the log. */
  runFreeing<T>(work: (transaction: Change) => Promise<T>): Promise<T> {
    return this.run(work, true);
  }

  /**
   * Runs work in one transaction with whatever else is waiting to, none of which may depend on it.
   * If that fails, each is tried alone, so that it meets only its own failure. It does not wait for
   * the new files, and so may neither concern one nor change a name.
   */
  async runWithOthers(
    work: (transaction: Change) => Promise<void>,
    isFreeing: boolean,
  ): Promise<void> {
    let batch = this.gathering.get(isFreeing);
    if (!batch || batch.works.length >= MAX_BATCH)
      this.gathering.set(isFreeing, (batch = this.newBatch(isFreeing)));
    batch.works.push(work);
    try {
      await batch.done;
    } catch (error) {
      if (batch.works.length === 1) throw error;
      await this.runInTurn(work, isFreeing, false);
    }
  }

  /** Whether a file may be added to `newFiles` now. A recording that is just ending would miss it. */
  get takesNewFile(): boolean {
    const isIdle = this.lock.isFree && !this.recording && !this.failure;
    return isIdle && !this.journal.isHalfFull && this.pendingCount < MAX_PENDING_FILES;
  }

  /**
   * Readers may be waiting for it, so it does not stop to empty the log, which the host could refuse.
   * If it fails, the files stay as they are, and the next caller tries again.
   */
  async recordNewFiles(): Promise<void> {
    if (this.pendingCount === 0) return;
    const record = (): Promise<void> => this.whileLocked(() => this.storeNewFiles());
    await (this.recording ??= record().finally(() => (this.recording = undefined)));
  }

  /** Writes file data once the log has reached `afterLsn`. A plain journal needs whole blocks. */
  async writeData(buffers: readonly Uint8Array[], position: number, afterLsn = 0): Promise<void> {
    const { image } = this.open.medium;
    if (this.journal.durableLsn < afterLsn) await this.flushLog(afterLsn);
    try {
      await image.write(buffers, position);
    } catch (error) {
      // A full host may be about to get the space of a deleted file.
      if (!isOutOfSpace(error)) throw error;
      this.isHostFull = true;
      await this.finishFreeing();
      await image.write(buffers, position);
    }
    this.dataLog.noteWritten(position / this.blocks.blockSize, buffers);
  }

  /** A transaction must call this before it points at data that has been written to the image. */
  async dropOutdatedData(): Promise<void> {
    if (this.dataLog.isOutdated) await this.emptyLog();
  }

  async flushLog(lsn?: number): Promise<void> {
    await this.journal.flush(lsn);
    this.space.noteDurable(this.journal.durableLsn);
  }

  /** Resolves once the host has back the space of every block that has been freed. */
  async finishFreeing(): Promise<void> {
    await this.flushLog();
    await this.space.discarded;
  }

  /** Makes every finished transaction and write durable, even if the new files fail. */
  sync(): Promise<void> {
    return this.recordNewFiles().finally(async () => {
      if (this.dataLog.isOutdated) await this.whileLocked(() => this.emptyLog());
      await this.journal.sync();
      this.space.noteDurable(this.journal.durableLsn);
      this.checkSound();
      this.blocks.throwWriteFailure();
    });
  }

  /** Writes all metadata to its place, and empties the log. */
  checkpoint(): Promise<void> {
    return this.recordNewFiles().finally(() => this.whileLocked(() => this.emptyLog()));
  }

  /** Makes every freed block usable. */
  async admitFreed(): Promise<void> {
    if (this.space.waitingBlocks > 0) await this.checkpoint();
  }

  /**
   * Leaves a plain volume and no journal. If it cannot, the journal stays for the next mount. `tidy`
   * runs the last transactions, and `markClosed` writes the state block once all else is durable.
   */
  async close(markClosed: () => Promise<void>, tidy?: () => Promise<void>): Promise<void> {
    try {
      await this.recordNewFiles();
      await tidy?.();
      await this.checkpoint();
      await markClosed();
      await this.blocks.close();
    } finally {
      await this.finishFreeing().catch(() => undefined);
      await this.journal.close();
    }
    await this.open.store.remove();
  }

  checkSound(): void {
    if (this.failure) throw this.failure;
  }

  private get pendingCount(): number {
    return this.newFiles?.count ?? 0;
  }

  private encoded(counts: Change['counts']): Buffer {
    return encodeCounts(this.open.kind.counts, counts);
  }

  private async whileLocked<T>(work: () => Promise<T>): Promise<T> {
    using _lock = await this.lock.acquireExclusive(newOwner());
    this.checkSound();
    return await work();
  }

  private async storeNewFiles(): Promise<void> {
    const { newFiles } = this;
    if (newFiles?.count) await this.runLocked((transaction) => newFiles.store(transaction));
  }

  private async runInTurn<T>(
    work: (transaction: Change) => Promise<T>,
    isFreeing: boolean,
    followsNewFiles: boolean,
  ): Promise<T> {
    using _lock = await this.lock.acquireExclusive(newOwner());
    this.checkSound();
    if (followsNewFiles && this.pendingCount > 0) await this.storeNewFiles();
    if (this.journal.isHalfFull) {
      await this.emptyLog().catch((error: unknown) => {
        if (!isFreeing || !isOutOfSpace(error)) throw error;
      });
    }
    return await this.runLocked(work);
  }

  private async runLocked<T>(work: (transaction: Change) => Promise<T>): Promise<T> {
    const transaction = this.begin({ ...this.counts });
    let result: T;
    let writes: BlockWrite[];
    let lsn: number;
    try {
      result = await work(transaction);
      const patches: Patch[] = [];
      writes = await this.addPatches(patches, await transaction.finish());
      const { counts, orphans } = transaction;
      const record = { counts: this.encoded(counts), patches, orphans };
      if (writes.length === 0 && orphans.length === 0) {
        lsn = this.journal.lastLsn;
      } else {
        if (!this.journal.hasRoomFor(record)) await this.emptyLog();
        lsn = this.journal.append(record);
      }
    } catch (error) {
      transaction.aborted();
      this.draftPool.noteEnd(false);
      throw error;
    }
    // At once, since file data may be logged while the blocks are being applied.
    this.counts = transaction.counts;
    await this.apply(writes, lsn);
    for (const [id, isOrphan] of transaction.orphans) this.orphans[isOrphan ? 'add' : 'delete'](id);
    transaction.noteLogged(lsn);
    this.draftPool.noteEnd(true);
    return result;
  }

  private newBatch(isFreeing: boolean): Batch<Change> {
    const close = (): void => {
      if (this.gathering.get(isFreeing) === batch) this.gathering.delete(isFreeing);
    };
    const runAll = async (transaction: Change): Promise<void> => {
      close();
      for (const work of batch.works) await work(transaction);
    };
    const done = this.runInTurn(runAll, isFreeing, false).finally(close);
    const batch: Batch<Change> = { works: [], done };
    return batch;
  }

  private async emptyLog(): Promise<void> {
    this.dataLog.close();
    await this.journal.sync();
    await this.finishFreeing();
    // The first also reports a lazy write that failed, though its block may be written by now.
    await this.blocks.flush().catch(() => this.blocks.flush());
    await this.journal.beginEpoch(this.encoded(this.counts), this.orphans);
    this.dataLog.noteNewEpoch();
    this.space.noteCheckpoint();
  }

  /** Returns the writes that change something. */
  private async addPatches(patches: Patch[], writes: BlockWrite[]): Promise<BlockWrite[]> {
    const changing: BlockWrite[] = [];
    for (const write of writes) {
      const { block, bytes, isNew } = write;
      // Reading now, even what will be replaced, leaves little that can fail after the log has it.
      using before = this.blocks.tryMap(block) ?? (await this.blocks.map(block));
      const earlier = patches.length;
      addPatches(patches, block, isNew ? undefined : before.bytes, bytes);
      if (patches.length === earlier) continue;
      changing.push(write);
      if (this.journal.isGuarded) patches.push(guardOf(this.journal.hash, block, before.bytes));
    }
    return changing;
  }

  /** One pin at a time, so a transaction may be larger than the cache. */
  private async apply(writes: BlockWrite[], lsn: number): Promise<void> {
    const { blocks } = this;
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
