// What a regular file owes the journal: a record of its changes, and a wait before it writes over
// bytes that a crash could still bring back.

import type { NodeId } from '../volume.js';
import type { LoggedTransaction, Transactor } from './transactor.js';

export class FileCommits<Change extends LoggedTransaction> {
  /** Counts the changes, and how many of them a transaction has recorded. */
  private changes = 0;
  private committedChanges = 0;
  private committing: Promise<void> | undefined = undefined;
  /** No data may be written before the log has reached this. */
  private barrierLsn = 0;

  constructor(
    private readonly transactor: Transactor<Change>,
    private readonly id: NodeId,
  ) {}

  noteChange(): void {
    this.changes++;
  }

  /** Call it before new attributes are taken. It throws if they could never be recorded. */
  acceptChange(): void {
    this.transactor.checkSound();
    this.changes++;
  }

  /** The file has been freed. */
  dropChanges(): void {
    this.committedChanges = this.changes;
  }

  /** The record that has just been logged takes bytes from the file, which may now be overwritten. */
  noteCut(): void {
    this.barrierLsn = this.transactor.journal.lastLsn;
  }

  writeData(buffers: readonly Uint8Array[], position: number): Promise<void> {
    return this.transactor.writeData(buffers, position, this.barrierLsn);
  }

  /** A change counts as recorded only once the log has it, so a second commit waits for the first. */
  async commit(record: () => Promise<void>): Promise<void> {
    const { transactor } = this;
    if (transactor.newFiles?.involves(this.id)) await transactor.recordNewFiles();
    while (this.committing) await this.committing.catch(() => undefined);
    const { changes } = this;
    if (this.committedChanges === changes) return;
    try {
      await (this.committing = record());
      this.committedChanges = Math.max(changes, this.committedChanges);
    } finally {
      this.committing = undefined;
    }
  }
}
